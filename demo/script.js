// `npm start`: memoizes calls to a slow API. Run it twice: the second run finds them all cached.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { countries } from 'countries-list'
import { open } from 'isocache'

// The slow API, on a port that changes with every run.
const api = createServer((request, response) => {
  setTimeout(() => response.end(JSON.stringify(countries[request.url.slice(1)])), 500)
})
await once(api.listen(0, '127.0.0.1'), 'listening')

async function fetchCountry(code) {
  const response = await fetch(`http://127.0.0.1:${api.address().port}/${code}`)
  return response.json()
}

// The key is made of the name and the arguments, so it is the same in every run.
const cache = await open('.cache/demo.db')
const getCountry = cache.memoize(fetchCountry, { name: 'country', ttl: '1h' })

let misses = 0
for (const code of ['JP', 'KE', 'PE', 'JP']) {
  const start = performance.now()
  const { value, status } = await getCountry.detailed(code)
  const time = (performance.now() - start).toFixed(1).padStart(6)
  console.log(`${status.padEnd(4)} ${time} ms  ${code}: ${value.name}, capital ${value.capital}`)
  if (status === 'miss') misses++
}

console.log(
  misses > 0
    ? '\nThe answers are in .cache/demo.db for an hour. Run this again, and every call is a hit.'
    : '\nThe API was not called. Delete the .cache folder to start over.',
)

await cache.close()
api.close()
