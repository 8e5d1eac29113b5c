import { toSeconds } from './cache-control.js'

/** Why a request went on to the network or the handler (RFC 9211 §2.2). */
export type Reason = 'bypass' | 'method' | 'uri-miss' | 'vary-miss' | 'request' | 'stale'

export interface CacheStatus {
  /** Absent for a hit. */
  readonly fwd?: Reason | undefined
  /** The status that came back, where the caller gets another. */
  readonly fwdStatus?: number | undefined
  /** Milliseconds of freshness left. */
  readonly ttl?: number | undefined
  readonly stored?: boolean | undefined
  readonly collapsed?: boolean | undefined
  readonly detail?: string | undefined
}

/** Adds our entry to `Cache-Status`, after those of the caches nearer to the origin. */
export function addCacheStatus(headers: Headers, status: CacheStatus): Headers {
  const { fwd, fwdStatus, ttl = Infinity, stored, collapsed, detail } = status
  const parts = [
    'isocache',
    fwd ? `fwd=${fwd}` : 'hit',
    fwdStatus && `fwd-status=${fwdStatus}`,
    Number.isFinite(ttl) && `ttl=${toSeconds(ttl)}`,
    stored && 'stored',
    collapsed && 'collapsed',
    detail && `detail=${detail}`,
  ]
  headers.append('cache-status', parts.filter(Boolean).join('; '))
  return headers
}
