import { homedir } from 'node:os'
import { join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { asCacheError } from '../basics/errors.js'

/** The absolute path for a `file:` URL, or for a path that may start with `~`. */
export function resolvePath(path: string | { url: string }): string {
  if (typeof path === 'string') {
    return resolve(/^~($|[/\\])/.test(path) ? join(homedir(), path.slice(1)) : path)
  }
  try {
    return fileURLToPath(path.url)
  } catch (error) {
    throw asCacheError(error, 'INVALID_ARGUMENT', 'The location is not the URL of a local file')
  }
}
