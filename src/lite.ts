/**
 * The entry point `isocache/lite` in browsers and edge runtimes: the public API without SQLite. In
 * Node, Deno and Bun that name is `isocache` itself, whose declarations serve both.
 */
import { drivers } from './api/drivers/lite.js'
import { createStoreWith, openWith } from './api/open.js'
import { regionsWith } from './api/regions.js'
import { schemesOf } from './api/registry.js'
import { scacheWith } from './api/scache.js'
import type * as main from './index.js'

export * from './api/exports.js'

export const open: typeof main.open = (location, options) => openWith(drivers, location, options)

export const createStore: typeof main.createStore = (location, options) =>
  createStoreWith(drivers, location, options)

export const backends: typeof main.backends = () => schemesOf(drivers)

export const regions: typeof main.regions = (options) => regionsWith(open, options)

export const scache: typeof main.scache = (options) => scacheWith(open, options)
