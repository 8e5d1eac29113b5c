import { homedir } from 'node:os'
import { join, posix, resolve, win32 } from 'node:path'
import { fileURLToPath } from 'node:url'
import { asCacheError } from '../basics/errors.js'

/** The absolute path for a `file:` URL, or for a path that may start with `~`. */
export function resolvePath(path: string | { url: string }): string {
  if (typeof path === 'string') {
    const absolute = resolve(/^~($|[/\\])/.test(path) ? join(homedir(), path.slice(1)) : path)
    return withoutNamespace(absolute)
  }
  try {
    return fileURLToPath(path.url)
  } catch (error) {
    throw asCacheError(error, 'INVALID_ARGUMENT', 'The location is not the URL of a local file')
  }
}

/** Node's `realpath` fails on Windows paths like `\\?\C:\`. It adds that prefix itself where needed. */
export function withoutNamespace(path: string): string {
  return path.replace(/^\\\\[?.]\\(?=[a-z]:)/i, '').replace(/^\\\\[?.]\\UNC\\/i, '\\\\')
}

/** The path of `cache.db` in the folder where `system` expects the app `name` to keep its cache. */
export function appCachePath(
  name: string,
  system: string,
  variables: Partial<Record<string, string>>,
  home: () => string = homedir,
): string {
  if (system === 'darwin') return posix.join(home(), 'Library/Caches', name, 'cache.db')
  const [path, variable, fallback] =
    system === 'win32'
      ? [win32, variables.LOCALAPPDATA, 'AppData/Local']
      : [posix, variables.XDG_CACHE_HOME, '.cache']
  // The XDG Base Directory Specification says to ignore a relative path.
  const base = variable && path.isAbsolute(variable) ? variable : path.join(home(), fallback)
  return path.join(base, name, 'cache.db')
}
