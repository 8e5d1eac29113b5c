// Draws speed ratios as bars on a logarithmic scale, where a bar to the left of 1 is a loss.
const WIDTH = 860
const LABELS = 450
const BARS = 350
const ROW = 26
const TICKS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100]

const escaped = (text) => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;')

/** `ratios` is a list of [label, how many times as fast we are]. */
export function chart(ratios) {
  const bottom = 40 + ratios.length * ROW
  const least = Math.min(0.5, ...ratios.map(([, ratio]) => ratio))
  const most = Math.max(2, ...ratios.map(([, ratio]) => ratio))
  const x = (ratio) =>
    Math.round(LABELS + (Math.log(ratio / least) / Math.log(most / least)) * BARS)
  const grid = TICKS.filter((tick) => tick >= least && tick <= most).map(
    (tick) =>
      `<path d="M${x(tick)} 36V${bottom}" stroke="${tick === 1 ? '#57606a' : '#e4e7eb'}"/>` +
      `<text x="${x(tick)}" y="${bottom + 16}" text-anchor="middle" fill="#57606a">${tick}×</text>`,
  )
  const bars = ratios.map(([label, ratio], index) => {
    const y = 40 + index * ROW
    const [from, to] = [x(1), x(ratio)].sort((a, b) => a - b)
    const fill = ratio >= 1 ? '#1a7f64' : '#c2570c'
    return (
      `<text x="${LABELS - 10}" y="${y + 15}" text-anchor="end">${escaped(label)}</text>` +
      `<rect x="${from}" y="${y + 3}" width="${Math.max(to - from, 1)}" height="16" fill="${fill}"/>` +
      `<text x="${to + 6}" y="${y + 15}" font-weight="600">${Number(ratio.toPrecision(2))}×</text>`
    )
  })
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${bottom + 28}" font-family="system-ui, sans-serif" font-size="13" fill="#1f2328">`,
    '<title>How many times as fast isocache is as its peers</title>',
    '<rect width="100%" height="100%" rx="8" fill="#fff"/>',
    '<text x="16" y="24" font-size="15" font-weight="600">How many times as fast isocache is</text>',
    ...grid,
    ...bars,
    '</svg>\n',
  ].join('\n')
}
