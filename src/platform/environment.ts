import { readFileSync } from 'node:fs'
import { asCacheError, CacheError } from '../basics/errors.js'
import { encodingOf } from './text-files.js'

type Variables = Partial<Record<string, string>>

/** Looks in the environment, then in `.env` in the working folder. `process.env` stays as it is. */
export function readEnvironment(names: readonly string[]): Variables {
  const given = names.map((name) => [name, process.env[name]?.trim() || undefined] as const)
  const missing = given.flatMap(([name, value]) => (value ? [] : [name]))
  const bytes = missing.length > 0 ? readEnvFile() : undefined
  return { ...Object.fromEntries(given), ...(bytes && parseEnvFile(bytes, missing, process.env)) }
}

function readEnvFile(): Uint8Array | undefined {
  try {
    return readFileSync('.env')
  } catch (error) {
    // A Python virtual environment is often a folder of this name.
    const { code } = error as NodeJS.ErrnoException
    if (code === 'ENOENT' || code === 'EISDIR') return undefined
    throw asCacheError(error, 'IO', 'Cannot read .env')
  }
}

const SPACE = /[^\S\n]*/.source
const NAME = `^${SPACE}(?:export[^\\S\\n]+)?([\\w.-]+)${SPACE}(?:=|:(?= ))`
const QUOTED = /"(?:\\"|[^"])*"|'[^']*'|`[^`]*`/.source
/** A quoted value may span lines, and only a comment may follow it. */
const ASSIGNMENT = new RegExp(`${NAME}(?:${SPACE}(${QUOTED})${SPACE}(?:#.*)?$|(.*))`, 'gm')

/**
 * The values that the file assigns to `names`. Other lines belong to other programs, so only
 * these can throw. `${NAME}` is looked up in `outer`, then in the lines above.
 */
export function parseEnvFile(
  bytes: Uint8Array,
  names: readonly string[],
  outer: Variables,
): Variables {
  const text = new TextDecoder(encodingOf(bytes))
    .decode(bytes)
    .replace(/\r\n?/g, '\n')
    // The end-of-file mark of DOS, and what is left of text that was appended in another encoding.
    .replaceAll('\x1a', '')
    .replaceAll('\0', '')
  const values = new Map<string, string | Error>()
  const lookUp = (name: string): string | Error | undefined => outer[name] ?? values.get(name)
  for (const [, name = '', quoted, bare = ''] of text.matchAll(ASSIGNMENT)) {
    try {
      values.set(name, readValue(quoted, bare, lookUp))
    } catch (problem) {
      values.set(name, problem as Error)
    }
  }
  return Object.fromEntries(
    names.map((name) => {
      const value = values.get(name)
      if (!(value instanceof Error)) return [name, value || undefined]
      throw new CacheError('INVALID_ARGUMENT', `${name} in .env ${value.message}`)
    }),
  )
}

function readValue(
  quoted: string | undefined,
  bare: string,
  lookUp: (name: string) => string | Error | undefined,
): string {
  const text = quoted?.slice(1, -1) ?? bare.replace(/(^|\s)#.*/, '').trim()
  if (text.includes('\ufffd')) throw new Error('is not valid text. Save the file as UTF-8.')
  if (!quoted && /^["'`“”‘’]/.test(text)) {
    throw new Error('starts with a quote. Put a pair of plain quotes around all of it, or none.')
  }
  if (quoted && quoted[0] !== '"') return text
  // Other backslashes stay, since they are far more often a Windows path than an escape.
  const unescaped = quoted ? text.replaceAll('\\"', '"') : text
  return unescaped.replace(/\$\{(\w+)(?::-([^}]*))?\}/g, (_, name: string, fallback?: string) => {
    const value = fallback === undefined ? lookUp(name) : lookUp(name) || fallback
    if (typeof value === 'string') return value
    throw value ?? new Error(`uses ${name}, which is not set. Set it, or use single quotes.`)
  })
}
