// An app's start: it reads one answer, and then the others that it shows, all at once.
import { connect } from '#contender'
import { keyOf } from '../../workload.js'

const query = new URLSearchParams(location.search)
const cache = connect('answers')
const indexes = query.get('indexes').split(',').map(Number)

async function read(index) {
  if ((await cache.get(keyOf(index)))?.id !== index) throw new Error(`Wrong value for ${index}`)
}

globalThis.jobs = {
  milliseconds: () => answered,

  async read(reads) {
    for (let index = 0; index < reads; index++) await read(index)
  },
}

const answered = read(indexes[0])
  .then(() => Promise.all(indexes.slice(1).map(read)))
  .then(() => performance.now())
