/** The members of a comma-separated field (RFC 9110 §5.6.1). A quoted comma separates nothing. */
export function members(field: string | null): string[] {
  const found = field?.match(/(?:[^,"]|"(?:[^"\\]|\\.?)*"?)+/gs) ?? []
  return found.map((member) => member.trim()).filter((member) => member !== '')
}

/** Whether `text` can be the name of a header, a method or a directive (RFC 9110 §5.6.2). */
export function isToken(text: unknown): text is string {
  return typeof text === 'string' && /^[\w!#$%&'*+.^`|~-]+$/.test(text)
}

/** The request headers that a response depends on, in lower case and in order. `*` is one too. */
export function varyNames(headers: Headers): string[] {
  const names = members(headers.get('vary')).map((name) => (isToken(name) ? name : '*'))
  return [...new Set(names.map((name) => name.toLowerCase()))].sort()
}
