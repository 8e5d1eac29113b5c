// Decides which modules share a file in dist/.
//
// Every file adds to the start of a script or of a page without a bundler, so there are few. A
// bundler such as esbuild drops a file that an app does not use, but keeps much of one that it
// uses at all, so the cuts are where apps differ in what they import.
import { fileURLToPath } from 'node:url'
import { normalizePath } from 'vite'

const source = (path) => normalizePath(fileURLToPath(new URL(`../src/${path}`, import.meta.url)))

const CORE_CHUNKS = ['hash-key', 'store', 'structures', 'sqlite']

/** The ids of a module and of all that it imports statically. */
function reachableFrom(path, graph) {
  const found = new Set([source(path)])
  for (const id of found) {
    for (const imported of graph.getModuleInfo(id)?.importedIds ?? []) found.add(imported)
  }
  return found
}

/** Maps each module that `isocache` loads at once to its chunk. The bundler places the others. */
function planChunks(graph) {
  const [hashKey, store, lite, index] = [
    'values/hash-key.ts',
    'api/store.ts',
    'lite.ts',
    'index.ts',
  ].map((path) => reachableFrom(path, graph))
  const chunkOf = (id) => {
    if (hashKey.has(id)) return 'hash-key'
    if (store.has(id)) return 'store'
    if (/\/src\/(structures|coordination)\//.test(id)) return 'structures'
    return lite.has(id) ? 'store' : 'sqlite'
  }
  const modules = [...index].filter((id) => !graph.getModuleInfo(id)?.isEntry)
  return new Map(modules.map((id) => [id, chunkOf(id)]))
}

/** Rolldown's `output.codeSplitting` option, for one build. */
export function codeSplitting() {
  let plan
  const name = (id, graph) => {
    plan ??= planChunks(graph)
    return plan.get(id) ?? null
  }
  return { includeDependenciesRecursively: false, groups: [{ name, debugName: 'core' }] }
}

/**
 * A plugin that escapes all but ASCII in the files that `isocache` loads at once. One other
 * character makes V8 decode the whole file, slowly, into a string of twice the size.
 */
export function asciiOnly() {
  const escaped = (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`
  return {
    name: 'ascii-only',
    generateBundle(_, files) {
      for (const file of Object.values(files)) {
        if (!CORE_CHUNKS.includes(file.name)) continue
        file.code = file.code.replace(/[\u0080-\uffff]/g, escaped)
      }
    },
  }
}
