/**
 * All that differs between runtimes. `#platform` is `node.ts` or `browser.ts`, chosen at build.
 * Each exports these one by one, so that a bundler drops what an app cannot reach.
 */
export interface Platform {
  /** Decodes base64, then gzip. */
  unpack(base64: string): Promise<Uint8Array>
  /** The settings among `names` that have a value. */
  environment(names: readonly string[]): Partial<Record<string, string>>
  readonly files?: {
    /** An absolute path, with `~` expanded. */
    resolve(path: string | { url: string }): string
    read(path: string): Promise<Uint8Array>
    /** The path of `cache.db` in the user's cache folder for the app `name`. */
    appCache(name: string): string
  }
}
