import type { Endpoint } from '../servers/link.js'

/** What `fromKeyv` needs of a Keyv storage adapter. */
export interface KeyvStorage {
  namespace?: string | undefined
  /** Keyv 5's adapters have this. */
  readonly opts?: unknown
  /** With `expires`, as in Keyv 6, `set` takes an instant in place of a lifetime. */
  readonly capabilities?: { readonly expires?: boolean | undefined } | undefined
  get(key: string): unknown
  set(key: string, value: string, ttl?: number): unknown
  delete(key: string): unknown
  getMany?(keys: string[]): Promise<unknown[]>
  iterator?(namespace?: string): AsyncIterable<unknown[]> | Iterable<unknown[]>
  on?(event: 'error', listener: (error: unknown) => void): unknown
  disconnect?(): unknown
}

/** A record to store, or without a value, one to delete. */
export interface Write {
  readonly key: string
  readonly value?: string
  readonly ttl?: number | undefined
}

/** Where a backend gets its adapter from, and what it may expect of it. */
export interface Source<Adapter extends KeyvStorage = KeyvStorage>
  extends Omit<Endpoint<Adapter>, 'timeout' | 'onLost'> {
  readonly name: string
  readonly namespace: string
  /** What `iterator` takes: the adapter's own namespace, or any start of a name. */
  readonly iterates: 'namespace' | 'prefix' | undefined
  readonly maxRecordBytes?: number
  /**
   * Makes the writes that `plan` gives, all or none, while nobody else writes to `names`. False if
   * `plan` gave `undefined`, since a condition did not hold. Keyv has no such thing.
   */
  exclusively?(
    adapter: Adapter,
    names: string[],
    plan: (adapter: KeyvStorage) => Promise<Write[] | undefined>,
  ): Promise<boolean>
  /** Removes some expired records whose names start with `folder`, where the server does not. */
  sweep?(adapter: Adapter, folder: string, now: number, writes: number): Promise<void>
}
