import type { Backend } from './backend.js'

type Method = Exclude<keyof Backend, 'name' | 'capabilities' | 'sync'>

/** A record, so that the compiler reports a method that is missing here. */
const METHODS: Record<Method, 1> = {
  get: 1,
  scan: 1,
  commit: 1,
  close: 1,
  configure: 1,
  head: 1,
  getMany: 1,
  count: 1,
  usage: 1,
  collections: 1,
  purge: 1,
  expire: 1,
  cull: 1,
  used: 1,
  watch: 1,
  hold: 1,
  inTurn: 1,
  flush: 1,
  volume: 1,
  check: 1,
  compact: 1,
  snapshot: 1,
  restore: 1,
}

/** A plain object that forwards to `backend`, for a wrapper to spread and override. */
export function bindBackend(backend: Backend): Backend {
  const { name, capabilities, sync } = backend
  const methods = Object.keys(METHODS).map((it) => [it, backend[it as Method]?.bind(backend)])
  return { name, capabilities, sync, ...Object.fromEntries(methods) }
}
