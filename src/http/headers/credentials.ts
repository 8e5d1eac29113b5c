/** What counts as a credential, for `cachedFetch` and the page cache alike. */

/** The words that mark a header's name. The list decides stored keys, so it must never shrink. */
const WORDS = [
  'auth',
  'authentication',
  'authorization',
  'cookie',
  'credentials?',
  'email',
  'identity',
  'jwt',
  '(access|api|app|auth|secret)?key',
  'password',
  'principal',
  '[a-z]*secret',
  'session(id)?',
  '[a-z]*token',
  'user[-_]?(id|name)',
  '(authenticated|forwarded|remote)[-_]user',
]
// Browsers own the prefix `Sec-`, and send `Sec-Fetch-User` for every visitor.
const CREDENTIAL = new RegExp(`^(?!sec-fetch-)(.*[-_])?(${WORDS.join('|')})([-_]|$)`)

/** Narrower than `CREDENTIAL`, since `Surrogate-Key` and `X-Next-Page-Token` are for everybody. */
const ISSUED =
  /^(set-cookie2?|authorization)$|(^|[-_])([cx]srf|jwt|(access|auth|refresh|session)[-_]?(token|id))([-_]|$)/

/** Whether a request header, named in lower case, tells one user from another. */
export function isCredential(name: string): boolean {
  return CREDENTIAL.test(name)
}

/** The names of the credentials among a request's headers. */
export function credentialsIn(request: Headers): string[] {
  return [...request.keys()].filter(isCredential)
}

/** Whether a response hands its recipient a cookie or a token. */
export function issuesCredential(response: Headers): boolean {
  return [...response.keys()].some((name) => ISSUED.test(name))
}
