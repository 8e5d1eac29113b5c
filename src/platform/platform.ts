import type { BackendFactory, BackendOptions } from '../backends/backend.js'
import type { Storage } from '../backends/sqlite/storage/storage.js'

/** All that differs between runtimes. `#platform` is `node.ts` or `browser.ts`, chosen at build. */
export interface Platform {
  /** Decodes base64, then gzip. */
  unpack(base64: string): Promise<Uint8Array>
  /** The settings among `names` that have a value. */
  environment(names: readonly string[]): Partial<Record<string, string>>
  openIndexedDb(name: string, options: BackendOptions): Promise<Storage>
  /** The backends beyond SQLite, by scheme. */
  readonly backends: Readonly<Record<string, BackendFactory>>
  readonly files?: {
    /** An absolute path, with `~` expanded. */
    resolve(path: string | { url: string }): string
    read(path: string): Promise<Uint8Array>
    openStorage(path: string, options: BackendOptions): Promise<Storage>
  }
}
