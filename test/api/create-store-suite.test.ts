import { describe, expect, it } from 'vitest'
import { bindBackend } from '../../src/backends/bind.js'
import { createStore, open } from '../../src/index.js'
import { contextOf } from '../../src/store/context.js'
import { behaviourSuite } from '../../src/testing/index.js'
import { SQLITE } from '../testing/run-suite.js'

// Each test gets a store that has yet to open, on which `sync` would throw.
const capabilities = SQLITE.filter((it) => it !== 'sync')

behaviourSuite({
  name: 'createStore',
  capabilities,
  async open(options) {
    const { backend } = contextOf(await open('memory:'))
    return createStore({ ...bindBackend(backend), capabilities }, options)
  },
  describe,
  it,
  expect,
})
