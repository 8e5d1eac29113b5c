import { countOf } from './amounts.js'

const INTERVAL = 100
const ERASE_LINE = '\r\x1b[K'

/** Runs `work` under a line on standard error that counts its entries, if that is a terminal. */
export async function withProgress<T>(
  label: string,
  total: number | undefined,
  work: (advance: (entries: number) => void) => Promise<T>,
): Promise<T> {
  const { stderr } = process
  if (!stderr.isTTY || process.env.TERM === 'dumb') return work(() => {})
  let done = 0
  let dueAt = 0
  try {
    return await work((entries) => {
      done += entries
      if (performance.now() < dueAt) return
      dueAt = performance.now() + INTERVAL
      const share = total ? ` (${Math.min(Math.floor((done / total) * 100), 100)}%)` : ''
      stderr.write(`${ERASE_LINE}${label} ${countOf(done)}${share}`)
    })
  } finally {
    stderr.write(ERASE_LINE)
  }
}
