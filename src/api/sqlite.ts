/** Opens the locations that are SQLite: files, IndexedDB and memory, whole or in shards. */
import { platform } from '#platform'
import type { Backend, BackendOptions } from '../backends/backend.js'
import { keepRecord, recordShards, shardCount } from '../backends/shards/shard-count.js'
import { ShardedBackend } from '../backends/shards/sharded-backend.js'
import { SqliteBackend } from '../backends/sqlite/sqlite-backend.js'
import { MemoryStorage } from '../backends/sqlite/storage/memory.js'
import type { Storage } from '../backends/sqlite/storage/storage.js'
import type { Awaitable } from '../basics/awaitable.js'
import { CacheError, invalid } from '../basics/errors.js'
import { type Location, pathOf } from './location.js'

export const SQLITE_SCHEMES: readonly string[] = ['file', 'idb', 'memory', 'sqlite']

export async function openSqlite(
  location: Location,
  wanted: number | undefined,
  options: BackendOptions,
): Promise<Backend> {
  const storageOf = storages(location, options)
  const first = await SqliteBackend.open(storageOf(''), options)
  const opened: Backend[] = [first]
  try {
    const shards = await shardCount(first, wanted, options.readOnly)
    if (shards === 1) return first
    for (let index = 1; index < shards; index++) {
      opened.push(await SqliteBackend.open(storageOf(`.shard-${index}`), options))
    }
    if (!options.readOnly) {
      await recordShards(opened, options.timeout)
      keepRecord(first, shards)
    }
    return new ShardedBackend(opened)
  } catch (error) {
    await Promise.allSettled(opened.map((backend) => backend.close()))
    throw error
  }
}

/** Gives the storage at the location, or that of a shard beside it. */
function storages(
  { scheme, rest }: Location,
  options: BackendOptions,
): (suffix: string) => Awaitable<Storage> {
  const name = scheme === undefined ? rest : pathOf(rest)
  if (scheme === 'memory' && name !== '') {
    throw invalid('The location', "'memory:' with no name, since it is never shared", rest)
  }
  // The second is how SQLAlchemy spells it: `sqlite:///:memory:`.
  if (scheme === 'memory' || /^\/?:memory:$/.test(name)) return () => new MemoryStorage()
  if (name === '') throw invalid('The location', 'a path or a name after its scheme', rest)
  const { files } = platform
  if (scheme === 'idb' || (!files && scheme !== 'file')) {
    return (suffix) => platform.openIndexedDb(name + suffix, options)
  }
  if (!files) {
    throw new CacheError('UNSUPPORTED', "A browser has no files. Use a plain name, or 'idb:name'.")
  }
  if (/[/\\]$/.test(name)) throw invalid('The location', "a file, such as 'folder/cache.db'", rest)
  const path = files.resolve(scheme === 'file' && /^file:\//i.test(rest) ? { url: rest } : name)
  return (suffix) => files.openStorage(path + suffix, options)
}
