/** Finds the databases in the folder of a DiskCache `Cache` or `FanoutCache`. */
import { existsSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { DEFAULT_COLLECTION } from '../../backends/backend.js'
import { CacheError, show } from '../../basics/errors.js'
import type { Sink } from '../transfer/item.js'
import type { StructureKind } from '../transfer/structures.js'

/** The main cache with all its shards, or one that `cache`, `deque` or `index` made by name. */
export interface DiskCachePart {
  readonly kind: 'cache' | StructureKind
  readonly name: string
  readonly files: readonly string[]
}

const DATABASE = 'cache.db'
const SHARD = /^\d{3,}$/

export function mainPart(files: readonly string[]): DiskCachePart {
  return { kind: 'cache', name: DEFAULT_COLLECTION, files }
}

export function findParts(root: string, sink: Sink): DiskCachePart[] {
  const fileIn = (path: string): string => join(root, path, DATABASE)
  const shards = readdirSync(root).filter((name) => SHARD.test(name))
  const main = ['', ...shards.sort()].filter((path) => existsSync(fileIn(path)))
  if (main.length === 0) {
    const message = `${root} is a folder, but not DiskCache's: it has no cache.db or 000/cache.db.`
    throw new CacheError('INVALID_ARGUMENT', message)
  }
  const present = main.filter((path) => path !== '')
  if (present.length < shards.length || present.some((path) => Number(path) >= present.length)) {
    sink.note(
      `A shard is missing, with its entries. The folder has ${present.join(', ') || 'none'}.`,
    )
  }

  const parts = [mainPart(main.map(fileIn))]
  for (const path of databaseFolders(root, '')) {
    if (main.includes(path)) continue
    const [, kind, name] = /^(cache|deque|index)\/(.+)$/s.exec(path) ?? []
    if (kind === undefined || name === undefined) {
      sink.note(`The cache in the folder ${show(path)} was left out. Import it on its own.`)
    } else if (path === `cache/${DEFAULT_COLLECTION}`) {
      sink.note(`The named cache "default" is in ${show(path)}, apart from the main cache.`)
      parts.push({ kind: 'cache', name: path, files: [fileIn(path)] })
    } else {
      parts.push({ kind: kind as DiskCachePart['kind'], name, files: [fileIn(path)] })
    }
  }
  return parts
}

/** The folders below `path` that have a database. A name with slashes is a folder in a folder. */
function* databaseFolders(root: string, path: string): Generator<string> {
  for (const entry of readdirSync(join(root, path), { withFileTypes: true })) {
    // Only root can list `lost+found`, which a cache on a volume of its own has.
    if (entry.isFile() || entry.name === 'lost+found') continue
    const inner = path ? `${path}/${entry.name}` : entry.name
    if (existsSync(join(root, inner, DATABASE))) yield inner
    // A link could form a cycle, so only those for the three kinds are followed.
    if (entry.isDirectory() || /^(cache|deque|index)$/.test(inner))
      yield* databaseFolders(root, inner)
  }
}
