// The script of every test page. It asks the server for code to run, and posts the results.
const query = new URLSearchParams(location.search)
async function post(path, body) {
  const options = { method: 'POST', body: JSON.stringify(body) }
  return (await fetch(`${path}?tab=${query.get('tab')}`, options)).json()
}

/** The name of the test's database. */
globalThis.database = query.get('database')
/** How often this page has come back from the back/forward cache. */
globalThis.restores = 0
/** The codes of the store's error events, and the messages of uncaught errors. */
globalThis.errors = []
addEventListener('error', ({ message }) => errors.push(message))
addEventListener('unhandledrejection', ({ reason }) => errors.push(String(reason)))

globalThis.modulePath = query.get('module')
globalThis.importPackage = async () => {
  globalThis.isocache = await import(modulePath)
}

/** Imports the entry point as `isocache`, and opens the test's database as `cache`. */
globalThis.openCache = async (options) => {
  await importPackage()
  const onError = ({ code }) => errors.push(code)
  globalThis.cache = await isocache.open(database, { onError, ...options })
}

/** Random bytes, which the browser cannot compress. */
globalThis.noise = (length) => {
  const bytes = new Uint8Array(length)
  for (let at = 0; at < length; at += 65_536)
    crypto.getRandomValues(bytes.subarray(at, at + 65_536))
  return bytes
}

const run = async ({ source, argument }) => new Function(`return ${source}`)()(argument)

async function serve() {
  const results = []
  for (;;) {
    const command = await post('/next')
    // A pending request would keep the page out of the back/forward cache.
    if (command.leaves) return Promise.allSettled(results).then(() => setTimeout(run, 0, command))
    if (!command.source) continue
    const report = (result) => results.push(post('/result', { id: command.id, ...result }))
    run(command).then(
      (value) => report({ value }),
      (error) => report({ error: `${error.code ?? ''} ${error}` }),
    )
  }
}

addEventListener('pageshow', ({ persisted }) => {
  if (persisted) restores++
  serve()
})
