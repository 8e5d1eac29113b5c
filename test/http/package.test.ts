/** The built `isocache/http`, as an application's compiler and test runner meet it. */
import { execFile } from 'node:child_process'
import { symlinkSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'
import { scratchFolders } from '../testing/scratch.js'

const scratchFolder = scratchFolders()
const node = (args, cwd = '.') => promisify(execFile)(process.execPath, args, { cwd })

const PROGRAM = `
import axios from 'axios'
import express from 'express'
import session from 'express-session'
import ky from 'ky'
import { createFetch } from 'ofetch'
import { open } from 'isocache'
import { cachedFetch } from 'isocache/http'
import { sessionStore } from 'isocache/http/node'

declare module 'express-session' {
  interface SessionData { user: string }
}

const store = await open('memory:')
express().use(session({ store: sessionStore(store), secret: 'a' }))

const fetch = cachedFetch(store, { fetch: globalThis.fetch, shouldCache: async (_, it) => it.ok })
globalThis.fetch = fetch
const isocache = { ttl: '1m', tags: ['a'] }
await fetch('/', { isocache })
await axios.create({ adapter: 'fetch', env: { fetch } }).get('/', { fetchOptions: { isocache } })
await ky.create({ fetch }).get('/', { isocache })
await createFetch({ fetch })('/', { isocache })
// @ts-expect-error: the budget is for all responses
await fetch('/', { isocache: { maxBytes: 1 } })
// @ts-expect-error: no such option
await fetch('/', { isocache: { tll: 1 } })
`

test('the types of express-session, axios, ky and ofetch accept ours', async () => {
  const cwd = scratchFolder()
  symlinkSync(resolve('node_modules'), join(cwd, 'node_modules'), 'junction')
  const types = (path) => [resolve('dist/types', path)]
  const paths = {
    isocache: types('index.d.ts'),
    'isocache/http': types('http/index.d.ts'),
    'isocache/http/node': types('http/node.d.ts'),
  }
  const compilerOptions = {
    strict: true,
    module: 'nodenext',
    skipLibCheck: true,
    noEmit: true,
    paths,
  }
  writeFileSync(join(cwd, 'tsconfig.json'), JSON.stringify({ compilerOptions, files: ['app.mts'] }))
  writeFileSync(join(cwd, 'app.mts'), PROGRAM)
  const { stdout } = await node([resolve('node_modules/typescript/bin/tsc')], cwd).catch((it) => it)
  expect(stdout).toBe('')
})

test('it can be imported and set up without the web classes that jsdom lacks', async () => {
  const program = `
    const names = 'fetch Request Response Headers ReadableStream TextEncoder TextDecoder'
    for (const name of names.split(' ')) delete globalThis[name]
    const { cachedFetch } = await import('isocache/http')
    const { cacheMiddleware } = await import('isocache/http/node')
    const store = await (await import('isocache')).open('null:')
    console.log(typeof cachedFetch(store, { ttl: '1m' }), typeof cacheMiddleware(store))`
  expect((await node(['--input-type=module', '-e', program])).stdout).toBe('function function\n')
})
