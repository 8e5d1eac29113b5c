/** Which engine this is, for the differences in IndexedDB that no feature test can find. */

const hasToken = (token: string): boolean => globalThis.navigator?.userAgent?.includes(token)

export const isChromium = (): boolean => hasToken('Chrome/')
export const isFirefox = (): boolean => hasToken('Firefox/')
export const isWebKit = (): boolean => hasToken('AppleWebKit/') && !isChromium()
