import { canonicalNames, members } from './lists.js'

/** Credentials, and the fields that are about one connection (RFC 9111 §3.1). */
const NEVER_STORED = [
  'authentication-info',
  'authorization',
  'connection',
  'cookie',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authentication-info',
  'proxy-authorization',
  'proxy-connection',
  'set-cookie',
  'set-cookie2',
  'te',
  'transfer-encoding',
  'upgrade',
]

/** A copy of a response's headers with only what may be stored or shown to another caller. */
export function storableHeaders(headers: Headers): Headers {
  const named = canonicalNames(members(headers.get('connection')))
  const dropped = new Set([...NEVER_STORED, ...named])
  return new Headers([...headers].filter(([name]) => !dropped.has(name)))
}

/** Whether the body is of a type that goes on for as long as somebody listens. */
export function isEndless(headers: Headers): boolean {
  return /^(text\/event-stream|multipart\/x-mixed-replace)\b/i.test(
    headers.get('content-type') ?? '',
  )
}

/** The length that the headers announce, or `NaN`. */
export function announcedLength(headers: Headers): number {
  return Number(headers.get('content-length') ?? Number.NaN)
}
