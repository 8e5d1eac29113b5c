/** The inspector's view of a store that `isocache inspect` serves. */
import { CacheError } from '../basics/errors.js'
import type { Source } from './source.js'

/** `base` is the address that the command printed, including the token. */
export function httpSource(base: string): Source {
  async function post(method: keyof Source, request: object = {}): Promise<Response> {
    const init = { method: 'POST', body: JSON.stringify(request) }
    const response = await fetch(new URL(`api/${method}`, base), init).catch((cause) => {
      const message = 'The command is not responding. Is isocache inspect still running?'
      throw new CacheError('UNAVAILABLE', message, { cause })
    })
    if (!response.ok) throw new CacheError('IO', await response.text())
    return response
  }
  const call = async (method: keyof Source, request?: object) =>
    (await post(method, request)).json()

  return {
    overview: () => call('overview'),
    list: (request) => call('list', request),
    view: (address) => call('view', address),
    delete: (address) => call('delete', address),
    evict: (request) => call('evict', request),
    snapshot: async () => new Uint8Array(await (await post('snapshot')).arrayBuffer()),
  }
}
