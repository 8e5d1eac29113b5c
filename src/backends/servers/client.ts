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
