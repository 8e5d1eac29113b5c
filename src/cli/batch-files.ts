/** On Windows, programs such as `npm` are batch files, which only `cmd.exe` can run. */
import { statSync } from 'node:fs'
import { delimiter, resolve } from 'node:path'
import { invalid } from '../basics/errors.js'

const BATCH = /\.(bat|cmd)$/i
const RUNNABLE = /\.(bat|cmd|com|exe)$/i

export interface Invocation {
  readonly program: string
  readonly args: readonly string[]
  /** Whether `args` are already quoted. */
  readonly verbatim: boolean
}

/** What to spawn so that the program `name` gets exactly `args`. */
export function invocationOf(name: string, args: readonly string[]): Invocation {
  const file = process.platform === 'win32' ? findProgram(name) : undefined
  if (file === undefined || !BATCH.test(file)) return { program: name, args, verbatim: false }
  return {
    program: process.env.ComSpec ?? 'cmd.exe',
    // No AutoRun commands and no `!name!` expansion. `/s` strips only the outer quotes.
    args: ['/d', '/e:on', '/v:off', '/s', '/c', `"${[file, ...args].map(quote).join(' ')}"`],
    verbatim: true,
  }
}

/** Searches as `cmd.exe` does: the working folder and then `PATH`, with each of `PATHEXT`. */
function findProgram(name: string): string | undefined {
  const { PATH = '', PATHEXT = '.COM;.EXE;.BAT;.CMD' } = process.env
  const folders = /[/\\:]/.test(name) ? [''] : ['', ...PATH.replaceAll('"', '').split(delimiter)]
  const names = RUNNABLE.test(name) ? [name] : PATHEXT.split(';').map((it) => name + it)
  return folders
    .flatMap((folder) => names.map((it) => resolve(folder, it)))
    .find((path) => RUNNABLE.test(path) && isFile(path))
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile()
  } catch {
    return false
  }
}

/**
 * Within quotes, `cmd.exe` acts only on a quote, a percent sign and a line break. A doubled quote
 * leaves the quoting as it was. An empty substring of `%cd%` after a percent sign stops that sign
 * from starting a variable.
 */
function quote(argument: string): string {
  if (/[\r\n]/.test(argument)) throw invalid('An argument of a batch file', 'one line', argument)
  if (/^[\w@#$*+./:?-]+$/.test(argument)) return argument
  const escaped = argument
    .replace(/\\+(?="|$)/g, '$&$&')
    .replaceAll('"', '""')
    .replaceAll('%', '%%cd:~,%')
  return `"${escaped}"`
}
