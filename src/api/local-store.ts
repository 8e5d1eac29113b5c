/** Resolves a local location to the place where its entries are stored. */
import { files } from '#platform'
import { CacheError, invalid } from '../basics/errors.js'
import { type Location, pathOf } from './location.js'

export interface LocalStore {
  readonly medium: 'file' | 'indexeddb' | 'memory'
  /** An absolute path, or a name. Empty for a store in memory that is not shared. */
  readonly name: string
}

/** The schemes that a program cannot register. It can register `app`, which is also local. */
export const LOCAL_SCHEMES: readonly string[] = ['file', 'idb', 'memory', 'sqlite']

/** Matches names that are not valid for a folder on every system. */
const BAD_APP_NAME = /[\\<>:"|?*\p{Cc}]|(^|\/)[. ]*(\/|$)/u

export function localStoreAt({ scheme, rest }: Location): LocalStore {
  const name = scheme === undefined ? rest : pathOf(rest)
  if (scheme === 'memory') return { medium: 'memory', name }
  // How SQLAlchemy spells it: `sqlite:///:memory:`.
  if (/^\/?:memory:$/.test(name)) return { medium: 'memory', name: '' }
  if (name === '') throw invalid('The location', 'a path or a name after its scheme', rest)
  if (scheme === 'app' && BAD_APP_NAME.test(name)) {
    throw invalid('The location', "'app:' and a valid folder name, such as 'app:shop'", rest)
  }
  if (scheme === 'idb' || (!files && scheme !== 'file')) return { medium: 'indexeddb', name }
  if (!files) {
    throw new CacheError('UNSUPPORTED', "A browser has no files. Use a plain name, or 'idb:name'.")
  }
  if (scheme === 'app') return { medium: 'file', name: files.appCache(name) }
  if (/[/\\]$/.test(name)) throw invalid('The location', "a file, such as 'folder/cache.db'", rest)
  const isUrl = scheme === 'file' && /^file:\//i.test(rest)
  return { medium: 'file', name: files.resolve(isUrl ? { url: rest } : name) }
}
