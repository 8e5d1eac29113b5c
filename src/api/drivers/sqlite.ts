/** Opens the locations that are SQLite: files, IndexedDB and memory, whole or in shards. */
import type { Backend, BackendOptions } from '../../backends/backend.js'
import { keepRecord, recordShards, shardCount } from '../../backends/shards/shard-count.js'
import { ShardedBackend } from '../../backends/shards/sharded-backend.js'
import { openShared } from '../../backends/shared-memory.js'
import { SqliteBackend } from '../../backends/sqlite/sqlite-backend.js'
import { MemoryStorage } from '../../backends/sqlite/storage/memory.js'
import type { Storage } from '../../backends/sqlite/storage/storage.js'
import type { Awaitable } from '../../basics/awaitable.js'
import type { LocalStore } from '../local-store.js'

export async function openSqlite(
  { medium, name }: LocalStore,
  wanted: number | undefined,
  options: BackendOptions,
  openStorage: (name: string) => Awaitable<Storage>,
): Promise<Backend> {
  if (medium === 'memory' && name !== '') {
    return openShared(name, options, (it) =>
      openSqlite({ medium, name: '' }, wanted, it, openStorage),
    )
  }
  const storageOf = (suffix: string): Awaitable<Storage> =>
    medium === 'memory' ? new MemoryStorage() : openStorage(name + suffix)
  const first = await SqliteBackend.open(storageOf(''), options)
  const opened = [first]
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
