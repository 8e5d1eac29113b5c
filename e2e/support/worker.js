// A worker with the globals that a tab has. Its page passes acknowledgements on.
import { open } from '/dist/browser/index.js'

globalThis.errors = []
globalThis.cache = await open('app', { timeout: '1m', onError: ({ code }) => errors.push(code) })
globalThis.acknowledge = (write) =>
  new Promise((resolve) => {
    globalThis.onmessage = ({ data }) => resolve(data)
    postMessage(write)
  })
postMessage('ready')
