// The app whose size is measured.
import { createStore } from '#entry'

const cache = createStore('app:shop')
const load = cache.memoize(async (url) => (await fetch(url)).json(), { name: 'load', ttl: '10m' })
document.body.textContent = JSON.stringify(await load('/api'))
