import type { Backend } from '../backends/backend.js'
import { CacheError, invalid, show } from '../basics/errors.js'
import { type OpenOptions, URL_OPTIONS } from './options.js'

export interface Location {
  /** In lower case, without the colon. `undefined` for a path or a plain name. */
  readonly scheme: string | undefined
  /** The location without the parameters that are options of the store. */
  readonly rest: string
  readonly options: OpenOptions
}

/** A user's backend may have properties of any name, so this tests for a required one. */
export function isLocation(target: Location | Backend): target is Location {
  return !('commit' in target)
}

/** One letter and a colon is a Windows drive. */
const SCHEME = /^([a-z][a-z\d+.-]+):/i
/** Starts the parameters. The one in `\\?\C:\`, a Windows path, does not. */
const QUESTION = /\?(?!\\)/

export function parseLocation(text: string): Location {
  if (text === '' || text.includes('\0')) throw invalid('The location', 'a path or a URL', text)
  if (/^:memory:($|\?)/.test(text)) return parseLocation(text.slice(1))
  const scheme = SCHEME.exec(text)?.[1]?.toLowerCase()
  const question = text.search(QUESTION)
  if (scheme === undefined && question >= 0) refuseParameters(text.slice(question + 1))
  if (scheme === undefined || question < 0) return { scheme, rest: text, options: {} }

  const options: Record<string, unknown> = {}
  // One by one, so that the backend gets the others as they were written.
  const others: string[] = []
  for (const parameter of text.slice(question + 1).split('&')) {
    for (const [name, value] of new URLSearchParams(parameter)) {
      if (Object.hasOwn(URL_OPTIONS, name)) options[name] = URL_OPTIONS[name]?.(value)
      else others.push(parameter)
    }
  }
  const rest = text.slice(0, question) + (others.length > 0 ? `?${others.join('&')}` : '')
  return { scheme, rest, options }
}

/**
 * A path may contain `?`, but one that is followed by an option's name was surely meant as a URL.
 */
function refuseParameters(query: string): void {
  const name = [...new URLSearchParams(query).keys()].find((it) => Object.hasOwn(URL_OPTIONS, it))
  if (name === undefined) return
  throw new CacheError(
    'INVALID_ARGUMENT',
    `Only a URL takes parameters such as ${show(name)}. Put 'sqlite:' in front of the location.`,
  )
}

/** What follows the scheme, for a backend that takes no parameters of its own. */
export function pathOf(location: string): string {
  const [path = '', query] = location.slice(location.indexOf(':') + 1).split(QUESTION)
  if (query !== undefined) {
    throw new CacheError(
      'INVALID_ARGUMENT',
      `The location has the unknown parameter ${show(query.split(/[=&]/)[0])}. ` +
        `The parameters are ${Object.keys(URL_OPTIONS).join(', ')}.`,
    )
  }
  // `sqlite:///C:/cache.db` names a drive, not a folder of the root.
  const bare = path.replace(/^\/\//, '').replace(/^\/(?=[a-z]:[/\\])/i, '')
  try {
    return decodeURIComponent(bare)
  } catch {
    return bare
  }
}
