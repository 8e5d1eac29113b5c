/** Which engine this is, for the differences in IndexedDB that no feature test can find. */

let userAgent: string | undefined

function hasToken(token: string): boolean {
  userAgent ??= globalThis.navigator?.userAgent ?? ''
  return userAgent.includes(token)
}

export const isChromium = (): boolean => hasToken('Chrome/')
export const isFirefox = (): boolean => hasToken('Firefox/')
export const isWebKit = (): boolean => hasToken('AppleWebKit/') && !isChromium()
