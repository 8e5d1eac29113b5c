import { afterEach, expect, it } from 'vitest'
import { open } from '../../../src/index.js'
import { contextOf } from '../../../src/store/context.js'

let count = 0

/** `url` with a namespace that no other test has. */
export function fresh(url) {
  return `${url}${url.includes('?') ? '&' : '?'}namespace=test${count++}`
}

/** An `open` whose stores are closed after each test. */
export function useStores() {
  const stores = []
  afterEach(() => Promise.all(stores.splice(0).map((store) => store.close())))
  return async (location, options) => {
    const store = await open(location, options)
    stores.push(store)
    return store
  }
}

/** Defines a test that the backend at `locationOf()` declares just these capabilities. */
export function itDeclares(capabilities, locationOf) {
  it('declares the capabilities that the manual lists', async () => {
    const store = await open(locationOf())
    await store.close()
    expect(backendOf(store).capabilities.toSorted()).toEqual(capabilities.toSorted())
  })
}

export const backendOf = (store) => contextOf(store).backend
