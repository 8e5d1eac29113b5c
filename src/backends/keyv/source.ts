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
