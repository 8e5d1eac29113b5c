/** Reads the URL of a server. No error from here quotes it, since any part may be a password. */
import { CacheError, show } from '../../basics/errors.js'
import type { BackendOptions } from '../backend.js'

export const DEFAULT_NAMESPACE = 'isocache'

export interface Host {
  readonly host: string
  readonly port: number
}

export interface ServerLocation {
  readonly scheme: string
  /** The scheme and the hosts, for messages. */
  readonly label: string
  /** As written: a list with commas in between. */
  readonly hosts: string
  readonly username: string | undefined
  readonly password: string | undefined
  /** Without the slash in front. */
  readonly path: string
  /** Starts the name of everything that is stored. */
  readonly namespace: string
  /** All but `namespace`. */
  readonly parameters: URLSearchParams
  /** For a client that reads URLs itself. */
  readonly url: string
  /** What must never show in an error. */
  readonly secrets: readonly string[]
}

const URL_PARTS =
  /^([^:]+):(?:\/\/(?:([^:/?#]*)(?::([^/?#]*))?@)?([^/?#@]*)(?:\/([^?#@]*))?)?(?:\?([^#@]*))?$/

/**
 * What follows a host's colon and is not a number. It may be a password whose `@host` was left out.
 */
const NOT_A_PORT = /:(?!\d+(?:,|$))[^,\]]*(?=,|$)/g

export function badLocation(scheme: string, problem: string): CacheError {
  return new CacheError('INVALID_ARGUMENT', `The ${scheme}: location ${problem}.`)
}

export function parseServerLocation(location: string): ServerLocation {
  const scheme = location.slice(0, location.indexOf(':')).toLowerCase()
  const parts = URL_PARTS.exec(location)
  if (!parts) {
    const form = `${scheme}://user:password@host:port`
    throw badLocation(
      scheme,
      `must have the form ${form}, with any / ? # @ in a part percent-encoded`,
    )
  }
  const [, , user, secret, hosts = '', path = '', query = ''] = parts
  const parameters = new URLSearchParams(query)
  const namespace = parameters.get('namespace') ?? DEFAULT_NAMESPACE
  if (!/^[\w-]{1,64}$/.test(namespace)) {
    throw badLocation(scheme, 'must have a namespace of 1 to 64 letters, digits, _ and -')
  }
  parameters.delete('namespace')
  const [username, password] = [user, secret].map((part) => (part ? unescaped(part) : undefined))
  const inQuery = [...parameters].filter(([name]) => /password/i.test(name)).map(([, it]) => it)
  const others = query.split('&').filter((it) => it !== '' && !it.startsWith('namespace='))
  const base = scheme + location.slice(scheme.length).replace(/\?.*/s, '')
  return {
    scheme,
    label: `${scheme}://${hosts.replace(NOT_A_PORT, '')}`,
    hosts,
    username,
    password,
    path,
    namespace,
    parameters,
    url: others.length > 0 ? `${base}?${others.join('&')}` : base,
    secrets: [secret, password, ...inQuery, ...(hosts.match(NOT_A_PORT) ?? [])].filter(
      (it): it is string => Boolean(it),
    ),
  }
}

function unescaped(part: string): string {
  try {
    return decodeURIComponent(part)
  } catch {
    return part
  }
}

/** The hosts of a location that takes no parameter but `namespace`. None is `localhost`. */
export function hostsOf(
  { scheme, hosts, parameters }: ServerLocation,
  defaultPort: number,
): Host[] {
  const [unknown] = parameters.keys()
  if (unknown !== undefined) {
    const known = "It accepts namespace and the store's options"
    throw badLocation(scheme, `has the unknown parameter ${show(unknown)}. ${known}`)
  }
  return (hosts || 'localhost').split(',').map((text) => {
    const [, name, ipv6, digits] = /^(?:([\w.-]+)|\[([\da-f:.]+)\])(?::(\d+))?$/i.exec(text) ?? []
    const host = name ?? ipv6
    const port = Number(digits ?? defaultPort)
    if (host && port >= 1 && port <= 65535) return { host, port }
    throw badLocation(scheme, 'must name each server as host or host:port')
  })
}

export function refuseDurability(name: string, { durability }: BackendOptions): void {
  if (durability === 'normal') return
  throw new CacheError(
    'UNSUPPORTED',
    `The ${name} backend does not support durability: 'full'. Configure durability on the server.`,
  )
}
