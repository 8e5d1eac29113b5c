/**
 * A URL or a path, without a fragment, less the query parameters in `names`. The others keep their
 * exact spelling, which `URLSearchParams` would change.
 */
export function withoutParams(address: string, names: ReadonlySet<string>): string {
  const start = address.indexOf('?')
  if (start < 0 || names.size === 0) return address
  const kept = address
    .slice(start + 1)
    .split('&')
    .filter((pair) => !names.has(nameOf(pair)))
  return address.slice(0, start) + (kept.length > 0 ? `?${kept.join('&')}` : '')
}

function nameOf(pair: string): string {
  // Without the `&`, a leading `?` would be dropped from the name.
  const [name = ''] = new URLSearchParams(`&${pair}`).keys()
  return name
}
