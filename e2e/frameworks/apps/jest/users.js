const { createStore } = require('isocache')
const { fetchUser } = require('./api')

const cache = createStore(process.env.NODE_ENV === 'test' ? 'memory:' : 'app:shop')
const getUser = cache.memoize(fetchUser, { name: 'user', ttl: '1h' })

module.exports = { cache, getUser }
