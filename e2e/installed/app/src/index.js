// An app for bundlers. It reaches every entry point that a browser can use.
import { cachedFetch } from 'isocache/http'
import { mountInspector } from 'isocache/inspector'
import { keyvAdapter } from 'isocache/keyv'
import { queryStorage } from 'isocache/tanstack'
import { unstorageDriver } from 'isocache/unstorage'
import { job } from './job.js'
import { show } from './show.js'

globalThis.kept = [cachedFetch, mountInspector, keyvAdapter, queryStorage, unstorageDriver]

function inWorker() {
  const worker = new Worker(new URL('./worker.js', import.meta.url), { type: 'module' })
  return new Promise((resolve) => {
    worker.onmessage = ({ data }) => resolve(data)
    worker.onerror = ({ message }) => resolve(`the worker failed: ${message}`)
  })
}

show(async () => `${await job('page')}, ${await inWorker()}`)
