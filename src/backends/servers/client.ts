import { ignore } from '../../basics/awaitable.js'
import { CacheError, messageOf } from '../../basics/errors.js'

/**
 * Loads the packages that a scheme needs. Their names are not literals at the `import`, so that a
 * bundler neither looks for them nor takes them into an app that may never use the scheme.
 */
export async function loadClients<T extends unknown[]>(
  scheme: string,
  ...names: string[]
): Promise<T> {
  const loading = names.map((name) => import(/* webpackIgnore: true */ /* @vite-ignore */ name))
  try {
    return (await Promise.all(loading)) as T
  } catch (cause) {
    throw new CacheError(
      'UNSUPPORTED',
      `The ${scheme}: backend needs its client. Run: npm install ${names.join(' ')}\n` +
        messageOf(cause),
      { cause },
    )
  }
}

/**
 * Throws if a package is older than `least`, such as `'8.7'`. One whose manifest cannot be read
 * is accepted.
 */
export async function needVersion(scheme: string, name: string, least: string): Promise<void> {
  const path = `${name}/package.json`
  const json = { with: { type: 'json' } }
  const manifest = await import(/* webpackIgnore: true */ /* @vite-ignore */ path, json).catch(
    ignore,
  )
  const version = manifest?.default?.version
  if (typeof version !== 'string') return
  const [major = 0, minor = 0] = version.split('.').map(Number)
  const [leastMajor = 0, leastMinor = 0] = least.split('.').map(Number)
  if ((major - leastMajor || minor - leastMinor) >= 0) return
  throw new CacheError(
    'UNSUPPORTED',
    `The ${scheme}: backend needs ${name} ${least} or later, and ${version} is installed. ` +
      `Run: npm install ${name}@latest`,
  )
}
