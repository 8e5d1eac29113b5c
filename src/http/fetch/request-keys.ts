/** Which requests get the same response. These keys are stored, and must stay as they are. */
import { sha256 } from '@noble/hashes/sha2.js'
import { aString } from '../../basics/arguments.js'
import { type CacheKey, keyFor, ownTag } from '../cache-key.js'
import { isCredential } from '../headers/credentials.js'
import { members } from '../headers/lists.js'
import { withoutParams } from '../query.js'
import { IN_BROWSER, isCrossOrigin, isFromBrowser } from './browser.js'
import type { Settings } from './options.js'
import { isRelative, partitionOf } from './relative-urls.js'

/** Headers that say how to use the cache, and not what to get. */
const CACHE_CONTROLS = ['cache-control', 'pragma', 'range']

/** Headers that commonly choose the response, on servers that send no `Vary`. */
const NEGOTIATION =
  /^(accept(?!-encoding)|prefer$)|^(?!sec-)(.*[-_])?(account|company|country|currency|customer|lang|language|locale|org|organi[sz]ation|project|region|role|team|tenant|user(?![-_]agent)|version|workspace)(id)?([-_]|$)/

/** Stands for all of a request's negotiation headers in a list of variants. */
const ALL_NEGOTIATION = ':negotiation'

/**
 * The two keys that a response may be under. By HTTP's rules, only `Vary` separates responses. But
 * a server that never meant to be cached sends none, so a cache that keeps more than the server
 * allows must separate them by itself.
 */
export interface RequestKeys {
  /** Whether the request has negotiation headers. If not, only the general key applies. */
  readonly negotiates: boolean
  /** The key by HTTP's rules. */
  readonly general: (method: string) => CacheKey
  /** The key that covers the negotiation headers too. */
  readonly negotiated: (method: string) => CacheKey
}

export async function requestKeys(
  request: Request,
  url: URL,
  body: Uint8Array | null,
  settings: Settings,
  canPurge: boolean,
): Promise<RequestKeys> {
  const { shared, vary, ignoreParams, ignoreHeaders } = settings
  const partition = await partitionFor(request, settings)
  // Without a partition, as when nobody is signed in yet, only the credential tells users apart.
  const isIgnored = (name: string): boolean =>
    ignoreHeaders.has(name) && (Boolean(partition) || !isCredential(name))
  const content = body && withoutBoundary(body, request.headers.get('content-type'))
  const headers = new Map([...request.headers].filter(([name]) => !isIgnored(name)))
  if (content?.type && headers.has('content-type')) headers.set('content-type', content.type)

  // CORS hides Vary, so there any header may be one that the response depends on.
  const identifies = (name: string): boolean =>
    isCrossOrigin(url)
      ? !CACHE_CONTROLS.includes(name)
      : isCredential(name) || name === 'host' || (body !== null && name === 'content-type')
  const normalised = (name: string): string | null => normalise(name, headers.get(name))
  const valuesOf = (names: readonly string[]): unknown[] =>
    names.map((name) => [name, normalised(name)])
  const identity = [
    withoutParams(url.href, ignoreParams),
    partition ?? (isRelative(url.href) ? partitionOf(settings.fetch) : undefined),
    [...headers].filter(([name]) => identifies(name)),
    content && sha256(content.bytes),
    // Only a browser has cookies of its own to send, and servers disagree on the default.
    IN_BROWSER ? request.credentials : 'same-origin',
    request.redirect,
    shared,
    ...(vary.length > 0 ? [valuesOf(vary)] : []),
  ]
  const negotiation = valuesOf(
    [...(isFromBrowser(request) ? [] : headers.keys())].filter(
      (name) => NEGOTIATION.test(name) && !identifies(name) && headers.get(name) !== '*/*',
    ),
  )

  const tags = (): string[] => urlTags(url, settings)
  const select = (name: string): string | null =>
    name === ALL_NEGOTIATION ? JSON.stringify(negotiation) : normalised(name)
  const keyWith = (method: string, ...more: unknown[]): CacheKey => {
    return { key: keyFor(method, url, [...identity, ...more]), tags, select }
  }
  return {
    negotiates: negotiation.length > 0,
    general: (method) => keyWith(method),
    // Without tags, one list of variants is the only way to remove them all together.
    negotiated: (method) =>
      canPurge
        ? keyWith(method, ALL_NEGOTIATION, negotiation)
        : { ...keyWith(method, ALL_NEGOTIATION), vary: [ALL_NEGOTIATION] },
  }
}

/** The tags of a URL's responses: for the URL as it is, and without the ignored parameters. */
export function urlTags({ origin, pathname, search }: URL, { ignoreParams }: Settings): string[] {
  const address = origin + pathname + search
  const addresses = new Set([address, withoutParams(address, ignoreParams)])
  return [...addresses].map((it) => ownTag('url', [it]))
}

async function partitionFor(
  request: Request,
  { partition }: Settings,
): Promise<string | undefined> {
  const result = typeof partition === 'function' ? await partition(request) : partition
  if (result !== undefined) aString(result, 'The result of partition')
  return result
}

/** Removes the differences that mean nothing (RFC 9111 §4.1). Servers do go by order. */
function normalise(name: string, value: string | undefined): string | null {
  if (value === undefined) return null
  const list = members(value).join(',')
  return /^accept-(charset|encoding|language)$/.test(name) ? list.toLowerCase() : list
}

/** `FormData` gets a random boundary each time, which would make equal requests differ. */
function withoutBoundary(
  bytes: Uint8Array,
  type: string | null,
): { bytes: Uint8Array; type?: string } {
  const [, boundary] = /^multipart\/form-data; ?boundary=(-[\w-]{20,})$/.exec(type ?? '') ?? []
  if (!boundary) return { bytes }
  // This decoding maps each byte to a character of its own.
  const parts = new TextDecoder('latin1').decode(bytes).split(boundary)
  return { bytes: new TextEncoder().encode(JSON.stringify(parts)), type: 'multipart/form-data' }
}
