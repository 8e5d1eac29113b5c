import { readFileSync } from 'node:fs'
import { asCacheError } from '../basics/errors.js'
import { encodingOf } from './text-files.js'

/** Looks in the environment, then in `.env` in the working folder. `process.env` stays as it is. */
export function readEnvironment(names: readonly string[]): Partial<Record<string, string>> {
  const file = names.every((name) => process.env[name]) ? undefined : readEnvFile()
  return Object.fromEntries(
    names.map((name) => [name, process.env[name] || file?.get(name) || undefined]),
  )
}

function readEnvFile(): Map<string, string> | undefined {
  try {
    return parseEnvFile(readFileSync('.env'))
  } catch (error) {
    // A Python virtual environment is often a folder of this name.
    const { code } = error as NodeJS.ErrnoException
    if (code === 'ENOENT' || code === 'EISDIR') return undefined
    throw asCacheError(error, 'IO', 'Cannot read .env')
  }
}

/** A quoted value may span lines. A bare one ends at a `#` that follows a space. */
const ASSIGNMENT =
  /^[^\S\n]*(?:export[^\S\n]+)?([\w.-]+)[^\S\n]*=[^\S\n]*(?:"((?:\\.|[^"\\])*)"|'([^']*)'|`([^`]*)`|(.*))/gm

export function parseEnvFile(bytes: Uint8Array): Map<string, string> {
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes).replace(/\r\n?/g, '\n')
  const values = new Map<string, string>()
  for (const [, name = '', double, single, backtick, bare = ''] of text.matchAll(ASSIGNMENT)) {
    // Other backslashes stay, since they are far more often a Windows path than an escape.
    const quoted = double?.replaceAll('\\"', '"') ?? single ?? backtick
    values.set(name, quoted ?? bare.replace(/(^|\s)#.*/, '').trim())
  }
  return values
}
