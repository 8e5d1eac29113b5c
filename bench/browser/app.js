// The app whose size is measured.
import { open } from '../../dist/browser/index.js'

const cache = await open('app')
const load = cache.memoize(async (url) => (await fetch(url)).json(), { name: 'load', ttl: '10m' })
document.body.textContent = JSON.stringify(await load('/api'))
