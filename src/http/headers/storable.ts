import { members } from './lists.js'

const COOKIES = ['set-cookie', 'set-cookie2']

/** Credentials, and the fields that are about one connection (RFC 9111 §3.1). */
const NEVER_STORED = [
  ...COOKIES,
  'authentication-info',
  'authorization',
  'connection',
  'cookie',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authentication-info',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'transfer-encoding',
  'upgrade',
]

/** A copy of a response's headers with only what may be stored or shown to another caller. */
export function storableHeaders(headers: Headers): Headers {
  const named = members(headers.get('connection')).map((name) => name.toLowerCase())
  return new Headers(
    [...headers].filter(([name]) => !NEVER_STORED.includes(name) && !named.includes(name)),
  )
}

export function setsCookie(headers: Headers): boolean {
  return COOKIES.some((name) => headers.has(name))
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
