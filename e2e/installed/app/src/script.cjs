const { open } = require('isocache')

async function main() {
  const cache = await open('cache.db')
  const born = cache.sync.memoize(() => new Date(Date.UTC(1815, 11, 10)), { name: 'born' })
  const { status, value } = born.detailed()
  console.log(status, value.getUTCFullYear())
  // No close(): the process still ends by itself, and loses nothing.
}

main()
