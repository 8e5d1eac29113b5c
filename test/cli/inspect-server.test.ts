import { request } from 'node:http'
import { text } from 'node:stream/consumers'
import { expect, onTestFinished, test } from 'vitest'
import { serveInspector } from '../../src/cli/inspect/server.js'
import { open } from '../../src/index.js'
import { httpSource } from '../../src/inspector/http-source.js'

const SECRET = { collection: 'default', key: 'secret' }

async function serve() {
  const store = await open('memory:')
  await store.set('secret', 'hunter2', { tags: ['private'] })
  const server = await serveInspector(store)
  onTestFinished(async () => {
    await server.close()
    await store.close()
  })
  const { port, pathname: base } = new URL(server.url)
  /** Not `fetch`, which tidies the path and will not send another Host. */
  const send = (path, { body, headers, method = body === undefined ? 'GET' : 'POST' } = {}) =>
    new Promise((resolve, reject) => {
      request({ host: '127.0.0.1', port, path, method, headers }, async (reply) =>
        resolve({ status: reply.statusCode, headers: reply.headers, body: await text(reply) }),
      )
        .on('error', reject)
        .end(typeof body === 'object' ? JSON.stringify(body) : body)
    })
  return { store, server, port, base, send, source: httpSource(server.url) }
}

test('each server is on loopback, with a random token of its own', async () => {
  const [first, second] = [await serve(), await serve()]
  expect(first.server.url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/[0-9a-f]{48}\/$/)
  expect(first.base).not.toBe(second.base)
})

test('without the token there is no page, no value and no change', async () => {
  const { store, base, send } = await serve()
  for (const wrong of ['/', `/${'0'.repeat(48)}/`, `${base.slice(0, -2)}/`, `/x${base}`]) {
    expect((await send(wrong)).status).toBe(403)
    for (const method of ['view', 'delete']) {
      const { status, body } = await send(`${wrong}api/${method}`, { body: SECRET })
      expect([status, body]).toEqual([403, expect.stringContaining('token')])
    }
  }
  expect(await store.has('secret')).toBe(true)
})

test('a foreign Host or Origin is refused even with the token', async () => {
  const { store, port, base, send } = await serve()
  for (const headers of [
    { host: `example.test:${port}` },
    { host: `127.0.0.1.example.test:${port}` },
    { host: '127.0.0.1' },
    { origin: 'http://example.test' },
    { origin: 'null' },
    { origin: `http://127.0.0.1:${Number(port) + 1}` },
    { host: `example.test:${port}`, origin: `http://example.test:${port}` },
  ]) {
    expect((await send(base, { headers })).status).toBe(403)
    expect((await send(`${base}api/delete`, { headers, body: SECRET })).status).toBe(403)
  }
  expect(await store.has('secret')).toBe(true)
})

test('the page also answers as localhost, and with the last slash left off', async () => {
  const { port, base, send } = await serve()
  const headers = { host: `localhost:${port}`, origin: `http://localhost:${port}` }
  expect((await send(`${base}api/view`, { headers, body: SECRET })).body).toContain('hunter2')
  expect(await send(base.slice(0, -1))).toMatchObject({ status: 308, headers: { location: base } })
})

test('the page is not cached, framed, or allowed any script but its own', async () => {
  const { base, send } = await serve()
  const { headers } = await send(base)
  expect(headers['cache-control']).toBe('no-store')
  expect(headers['content-security-policy']).toMatch(/script-src 'self';.*frame-ancestors 'none'/)
})

test('no file but those of the page is served', async () => {
  const { base, send } = await serve()
  for (const path of ['index.js', 'chunks/none.js', 'chunks/../index.js', '../../package.json']) {
    expect((await send(base + path)).status).toBe(404)
  }
})

test.each([
  ['delete', '{', 400, 'not JSON'],
  ['delete', 'null', 400, 'must be an object'],
  ['delete', { collection: 'default' }, 400, 'key must be a string'],
  ['evict', { collection: 'default' }, 400, 'tag must be a string'],
  ['list', { collection: 'default', search: '', page: -1 }, 400, 'page must be'],
  ['view', { ...SECRET, version: 2 }, 400, 'no option "version"'],
  ['view', { ...SECRET, key: 'k'.repeat(2 ** 20) }, 413, 'bytes at most'],
  ['delete', undefined, 405, 'Use POST'],
  ['close', {}, 405, 'Use GET'],
])('a bad call to %s is explained and changes nothing (%#)', async (name, body, status, why) => {
  const { store, base, send } = await serve()
  const reply = await send(`${base}api/${name}`, { body })
  expect([reply.status, reply.body]).toEqual([status, expect.stringContaining(why)])
  expect(await store.has('secret')).toBe(true)
})

test('any key makes the round trip over HTTP', async () => {
  const { store, source } = await serve()
  const key = 'a\0/?#%\ud800'
  await store.set(key, 1)
  const { rows } = await source.list({ collection: 'default', search: '\0', page: 0 })
  expect(rows.map((row) => row.key)).toEqual([key])
  await source.delete({ collection: 'default', key })
  expect(await store.keys()).toEqual(['secret'])
})

test('a snapshot from the server restores', async () => {
  const { source } = await serve()
  const copy = await open('memory:')
  await copy.restore(await source.snapshot())
  expect(await copy.get('secret')).toBe('hunter2')
  await copy.close()
})

test('the server reports no hit rate, since the reads are other processes’', async () => {
  const { source } = await serve()
  expect((await source.overview()).reads).toBeNull()
})

test('a port that is taken is named', async () => {
  const { store, port } = await serve()
  await expect(serveInspector(store, { port: Number(port) })).rejects.toMatchObject({
    code: 'UNAVAILABLE',
    message: expect.stringContaining(`port ${port}: it is in use`),
  })
})

test('closing stops the server and leaves the store open', async () => {
  const { store, server, source } = await serve()
  await source.overview()
  await server.close()
  await expect(source.overview()).rejects.toMatchObject({ code: 'UNAVAILABLE' })
  expect(await store.get('secret')).toBe('hunter2')
})
