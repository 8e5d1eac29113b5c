/** The stable reason for a {@link CacheError}. */
export type ErrorCode =
  | 'INVALID_ARGUMENT'
  | 'UNSERIALIZABLE'
  | 'TOO_LARGE'
  | 'VALIDATION'
  | 'NOT_FOUND'
  | 'CLOSED'
  | 'NOT_A_CACHE'
  | 'NEWER_FORMAT'
  | 'CORRUPT'
  | 'QUOTA'
  | 'IO'
  | 'TIMEOUT'
  | 'UNAVAILABLE'
  | 'UNSUPPORTED'

/** The class of this library's errors. Branch on `code`; the message is for people. */
export class CacheError extends Error {
  override readonly name = 'CacheError'
  readonly code: ErrorCode

  constructor(code: ErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options)
    this.code = code
  }
}

export function hasCode(error: unknown, code: ErrorCode): error is CacheError {
  return error instanceof CacheError && error.code === code
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}

/** Returns a `CacheError` unchanged, and wraps anything else in one. */
export function asCacheError(error: unknown, code: ErrorCode, context: string): CacheError {
  if (error instanceof CacheError) return error
  return new CacheError(code, `${context}: ${messageOf(error)}`, { cause: error })
}

/** A short, escaped description of a value for an error message. */
export function show(value: unknown): string {
  if (typeof value === 'string') {
    return JSON.stringify(value.length > 80 ? `${value.slice(0, 80)}…` : value)
  }
  if (typeof value === 'function') return 'a function'
  if (typeof value === 'bigint') return `${value}n`
  if (typeof value !== 'object' || value === null) return String(value)
  const type = Object.getPrototypeOf(value)?.constructor?.name
  return type && type !== 'Object' ? `an instance of ${type}` : 'an object'
}

export function invalid(what: string, wanted: string, got: unknown): CacheError {
  return new CacheError('INVALID_ARGUMENT', `${what} must be ${wanted}, but got ${show(got)}.`)
}

export function noStore(location: string): CacheError {
  return new CacheError('NOT_FOUND', `There is no store at ${location}.`)
}

export function closed(): CacheError {
  return new CacheError('CLOSED', 'The store is closed. Open it again to use it.')
}
