import { beforeEach } from 'vitest'
import { cache } from './cache'

beforeEach(async () => {
  await cache.clear()
})
