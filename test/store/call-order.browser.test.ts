import { testCallOrder } from './call-order.js'

testCallOrder(() => `idb:${crypto.randomUUID()}`)
