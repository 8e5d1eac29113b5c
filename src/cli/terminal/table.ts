import { escapeControls } from './output.js'

const GAP = '  '
const NARROWEST = 8
/** The width to fit when there is no terminal to ask. */
const DEFAULT_WIDTH = 160

const WIDE =
  /[\p{Emoji_Presentation}\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\uff01-\uff60\u{20000}-\u{3fffd}]|.\ufe0f/u

let segmenter: Intl.Segmenter | undefined

function charactersOf(text: string): string[] {
  if (/^[ -~]*$/.test(text)) return [...text]
  segmenter ??= new Intl.Segmenter()
  return Array.from(segmenter.segment(text), (it) => it.segment)
}

function widthOf(text: string): number {
  return charactersOf(text).reduce((width, it) => width + (WIDE.test(it) ? 2 : 1), 0)
}

function fit(text: string, width: number): string {
  const spare = width - widthOf(text)
  if (spare >= 0) return text + ' '.repeat(spare)
  let kept = ''
  let left = width - 1
  for (const character of charactersOf(text)) {
    if (widthOf(character) > left) break
    left -= widthOf(character)
    kept += character
  }
  return `${kept}…${' '.repeat(left)}`
}

/** Lines with the cells in columns. The widest columns are cut until the lines fit. */
export function table(rows: ReadonlyArray<readonly string[]>): string[] {
  const room = process.stdout.columns || DEFAULT_WIDTH
  const cells = rows.map((row) => row.map((cell) => escapeControls(cell.slice(0, room * 4))))
  const widths = (cells[0] ?? []).map((_, column) =>
    cells.reduce((widest, row) => Math.max(widest, widthOf(row[column] ?? '')), 0),
  )
  let excess = widths.reduce((sum, width) => sum + width + GAP.length, -GAP.length) - room
  for (; excess > 0 && Math.max(...widths) > NARROWEST; excess--) {
    const widest = Math.max(...widths)
    widths[widths.lastIndexOf(widest)] = widest - 1
  }
  return cells.map((row) =>
    widths
      .map((width, column) => fit(row[column] ?? '', width))
      .join(GAP)
      .trimEnd(),
  )
}
