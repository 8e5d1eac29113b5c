// The script of every test page. It asks the server for code to run, and posts the results.
const query = new URLSearchParams(location.search)
const post = (path, body) =>
  fetch(`${path}?tab=${query.get('tab')}`, { method: 'POST', body: JSON.stringify(body) })

/** The name of the test's database. */
globalThis.database = query.get('database')
/** How often this page has come back from the back/forward cache. */
globalThis.restores = 0
/** The codes of the store's error events, and the messages of uncaught errors. */
globalThis.errors = []
addEventListener('error', ({ message }) => errors.push(message))
addEventListener('unhandledrejection', ({ reason }) => errors.push(String(reason)))

/** Imports the entry point as `isocache`, and opens the test's database as `cache`. */
globalThis.openCache = async (options) => {
  globalThis.isocache = await import(query.get('module'))
  const onError = ({ code }) => errors.push(code)
  globalThis.cache = await isocache.open(database, { onError, ...options })
}

const run = async ({ source, argument }) => new Function(`return ${source}`)()(argument)

async function serve() {
  for (;;) {
    const command = await (await post('/next')).json()
    // A pending request would keep the page out of the back/forward cache.
    if (command.leaves) return setTimeout(run, 0, command)
    if (!command.source) continue
    run(command).then(
      (value) => post('/result', { id: command.id, value }),
      (error) => post('/result', { id: command.id, error: `${error.code ?? ''} ${error}` }),
    )
  }
}

addEventListener('pageshow', ({ persisted }) => {
  if (persisted) restores++
  serve()
})
