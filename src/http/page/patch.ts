/** Changes to a response's caching headers that keep what is there already. */
import { anObject } from '../../basics/arguments.js'
import { CacheError, invalid } from '../../basics/errors.js'
import { type Duration, toMilliseconds } from '../../basics/time.js'
import { argumentOf, deltaSeconds, directiveName, toSeconds } from '../headers/cache-control.js'
import { formatDate } from '../headers/dates.js'
import { isToken, members } from '../headers/lists.js'

/** A response of `node:http` or Express. */
interface NodeResponse {
  getHeader(name: string): unknown
  setHeader(name: string, value: string): unknown
  removeHeader(name: string): unknown
}

/** Anything with response headers that can still be changed. */
export type HeadersHolder = Headers | { readonly headers: Headers } | NodeResponse

/** `true` adds a directive and `false` removes it. Times are durations, as everywhere else. */
export interface CacheControlPatch {
  public?: boolean | undefined
  /** A string lists the headers that this applies to. */
  private?: boolean | string | undefined
  /** A string lists the headers that this applies to. */
  noCache?: boolean | string | undefined
  noStore?: boolean | undefined
  noTransform?: boolean | undefined
  mustRevalidate?: boolean | undefined
  proxyRevalidate?: boolean | undefined
  immutable?: boolean | undefined
  maxAge?: Duration | false | undefined
  sMaxage?: Duration | false | undefined
  staleWhileRevalidate?: Duration | false | undefined
  staleIfError?: Duration | false | undefined
  /** Any directive as the header spells it, with its argument as the header has it: `'max-age': 60`. */
  [directive: string]: boolean | Duration | undefined
}

const TIMED = new Map([
  ['maxAge', 'max-age'],
  ['sMaxage', 's-maxage'],
  ['sMaxAge', 's-maxage'],
  ['staleWhileRevalidate', 'stale-while-revalidate'],
  ['staleIfError', 'stale-if-error'],
])

/**
 * Adds directives to `Cache-Control`, and returns `target`. `public` and `private` replace each
 * other. Of two times the shorter is kept, and lists of header names are merged.
 *
 * @example
 * patchCacheControl(response, { public: true, maxAge: '10m' })
 */
export function patchCacheControl<T extends HeadersHolder>(target: T, patch: CacheControlPatch): T {
  anObject(patch, 'The directives')
  if (patch.public && patch.private) {
    throw new CacheError('INVALID_ARGUMENT', 'A response is public or private. Pass only one.')
  }
  return change(target, 'cache-control', (field) => {
    let list = members(field)
    for (const [key, value] of Object.entries(patch)) {
      if (value === undefined) continue
      const name = TIMED.get(key) ?? key.replace(/(?<=[a-z])[A-Z]/g, '-$&').toLowerCase()
      if (!isToken(name)) throw invalid('A directive', 'a name such as max-age', key)
      const present = list.filter((member) => directiveName(member) === name).map(argumentOf)
      list = list.filter((member) => directiveName(member) !== name)
      if (value === false) continue
      list = list.filter((member) => !displaces(name, member))
      list.push(name + mergedArgument(key, name, value, present))
    }
    return list
  })
}

/** `private="Set-Cookie"` restricts only that header, and so can stand beside `public`. */
function displaces(name: string, member: string): boolean {
  if (name === 'private') return directiveName(member) === 'public'
  return name === 'public' && member.toLowerCase() === 'private'
}

/** The argument that is at least as strict as `value` and as those `present` in the header. */
function mergedArgument(
  key: string,
  name: string,
  value: true | Duration,
  present: string[],
): string {
  if ([...TIMED.values()].includes(name)) {
    const inSeconds = key === name && /^\d+$/.test(String(value))
    const time = inSeconds ? Number(value) * 1000 : toMilliseconds(value, key)
    if (time % 1000 > 0) {
      throw invalid(key, "whole seconds, such as '60s' (a number is milliseconds)", value)
    }
    const shortest = present.reduce((least, it) => Math.min(least, deltaSeconds(it) ?? 0), time)
    return `=${toSeconds(Math.max(0, shortest))}`
  }
  if (value === true) return ''
  const plain = typeof value === 'number' || typeof value === 'string'
  if (!plain || /[^ -~]/.test(String(value))) {
    throw invalid(key, 'true, false, a number or printable ASCII', value)
  }
  let text = String(value)
  if (name === 'no-cache' || name === 'private') {
    // These may list header names. Without a list they cover the whole response.
    const lists = [...present, text].map(members)
    if (lists.some((names) => names.length === 0)) return ''
    text = distinct(lists.flat()).join(', ')
  }
  return isToken(text) ? `=${text}` : `=${JSON.stringify(text)}`
}

/** Header names without those that repeat an earlier one in any case. */
function distinct(names: string[]): string[] {
  const seen = new Set<string>()
  return names.filter((name) => !seen.has(name.toLowerCase()) && seen.add(name.toLowerCase()))
}

/** Adds the names of request headers to `Vary`, and returns `target`. */
export function patchVary<T extends HeadersHolder>(
  target: T,
  names: string | readonly string[],
): T {
  const added = typeof names === 'string' ? members(names) : names
  if (!Array.isArray(added) || ![...added].every(isToken)) {
    throw invalid('The names', "header names such as ['Cookie']", names)
  }
  return change(target, 'vary', (field) => {
    const all = [...members(field), ...added]
    return all.includes('*') ? ['*'] : distinct(all)
  })
}

/** Tells every cache, the page cache too, not to keep a response. Returns `target`. */
export function neverCache<T extends HeadersHolder>(target: T): T {
  change(target, 'expires', () => [formatDate(0)])
  return patchCacheControl(target, {
    maxAge: 0,
    sMaxage: false,
    noCache: true,
    noStore: true,
    mustRevalidate: true,
    private: true,
  })
}

function change<T extends HeadersHolder>(
  target: T,
  name: string,
  edit: (field: string) => string[],
): T {
  const headers = headersOf(target)
  const field = edit(headers.get(name) ?? '').join(', ')
  try {
    if (field) headers.set(name, field)
    else headers.delete(name)
  } catch (cause) {
    throw new CacheError(
      'INVALID_ARGUMENT',
      'These headers are sent already, or are immutable as those from fetch are. ' +
        'Change them earlier, or change a copy: new Response(response.body, response).',
      { cause },
    )
  }
  return target
}

function headersOf(target: HeadersHolder): Pick<Headers, 'get' | 'set' | 'delete'> {
  if (typeof (target as NodeResponse | undefined)?.setHeader === 'function') {
    const response = target as NodeResponse
    return {
      get: (name) => [response.getHeader(name) ?? []].flat().join(', '),
      set: (name, value) => void response.setHeader(name, value),
      delete: (name) => void response.removeHeader(name),
    }
  }
  const headers = (target as Partial<Response> | undefined)?.headers ?? (target as Headers)
  if (typeof headers?.append === 'function') return headers
  throw invalid('The first argument', 'a Response, Headers or a response of node:http', target)
}
