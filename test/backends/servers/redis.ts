import { createClient } from 'redis'
import { afterAll, beforeAll } from 'vitest'
import { redis } from '../../../scripts/servers.js'

/** A Redis or Valkey server for the tests of the enclosing block. */
export function useRedis(settings, program) {
  const server = redis(settings, program)
  beforeAll(() => server.create())
  afterAll(() => server.remove())
  return Object.assign(server, {
    async command(...command) {
      const client = await createClient({ url: `redis://${server.address}`, RESP: 2 }).connect()
      return client.sendCommand(command.map(String)).finally(() => client.destroy())
    },
  })
}
