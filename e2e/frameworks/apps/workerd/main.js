import { probe } from './probe.js'
import worker from './worker.ts'

export default {
  async fetch(request) {
    const { pathname, searchParams } = new URL(request.url)
    return pathname === '/edge' ? Response.json(await probe(searchParams)) : worker.fetch(request)
  },
}
