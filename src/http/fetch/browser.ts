/** A page's or a worker's `fetch` has a cache of its own, applies CORS and hides redirects. */
export const IN_BROWSER: boolean =
  'isSecureContext' in globalThis && 'origin' in globalThis && !('Deno' in globalThis)

export function isCrossOrigin(url: URL): boolean {
  return IN_BROWSER && url.origin !== globalThis.origin
}

/** Whether the browser made the request, for a page, a script or an image, and chose its headers. */
export function isFromBrowser({ mode, destination }: Request): boolean {
  return IN_BROWSER && (mode === 'navigate' || Boolean(destination))
}
