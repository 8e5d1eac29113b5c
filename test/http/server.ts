import { createServer } from 'node:http'
import { onTestFinished } from 'vitest'

/** Serves `listener` on loopback until `close` is called. */
export async function listen(listener) {
  const server = createServer(listener)
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve))
  const close = () => {
    server.closeAllConnections()
    return new Promise((resolve) => server.close(resolve))
  }
  return { url: `http://127.0.0.1:${server.address().port}`, close }
}

/** Serves `listener` for the length of the current test. */
export async function serve(listener) {
  const server = await listen(listener)
  onTestFinished(server.close)
  return server
}
