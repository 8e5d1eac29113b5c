/** Standard output and standard error. */

/** The reader has closed the pipe, as `head` does. It ends a command, and is not a failure. */
export class PipeClosed extends Error {}

/** Characters that could move the cursor, or reorder or hide the text around it. */
const CONTROLS = /[\p{Cc}\p{Surrogate}\p{Bidi_Control}\u2028\u2029]/gu
const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' }

// Each write receives its own error. Without a listener the streams would throw it as well.
process.stdout.on('error', () => {})
process.stderr.on('error', () => {})

/** Escapes control characters except those in `kept`, as JSON does, so that JSON stays JSON. */
export function escapeControls(text: string, kept = ''): string {
  return text.replace(CONTROLS, (control) => {
    if (kept.includes(control)) return control
    return SHORT_ESCAPES[control] ?? `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`
  })
}

/** Escaped for a terminal; exact for a pipe or a file. */
export function shown(text: string, kept = ''): string {
  return process.stdout.isTTY ? escapeControls(text, kept) : text
}

/** Resolves when `data` has been written, which applies backpressure from a slow reader. */
export function write(
  data: string | Uint8Array,
  stream: NodeJS.WriteStream = process.stdout,
): Promise<void> {
  return new Promise((resolve, reject) => {
    stream.write(data, (error) => {
      if (!error) return resolve()
      const { code } = error as NodeJS.ErrnoException
      const closed = code === 'EPIPE' || code === 'ECONNRESET' || code === 'ERR_STREAM_DESTROYED'
      reject(closed ? new PipeClosed() : error)
    })
  })
}

export function print(lines: readonly string[]): Promise<void> {
  return write(lines.map((line) => `${shown(line)}\n`).join(''))
}

/** Prints a command's result: `data` for `--json`, else the lines. */
export function report(options: { json?: boolean }, data: unknown, lines: string[]): Promise<void> {
  return print(options.json ? [JSON.stringify(data)] : lines)
}

/** One line on standard error. */
export function warn(message: string): void {
  process.stderr.write(`isocache: ${escapeControls(message.trim().replace(/\s*\n\s*/g, ' '))}\n`)
}
