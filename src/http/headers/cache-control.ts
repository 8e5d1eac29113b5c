import { members } from './lists.js'

/** Directives by their names in lower case. One without an argument has the empty string. */
export type Directives = ReadonlyMap<string, string>

/** What stands for any greater number of seconds (RFC 9111 §1.2.2). */
export const MAX_SECONDS = 2 ** 31

export function directiveName(member: string): string {
  return (/^[^=\s;]*/.exec(member)?.[0] ?? '').toLowerCase()
}

/** The argument of a directive, without its quotes. */
export function argumentOf(member: string): string {
  const argument = member.slice(directiveName(member).length).replace(/^=/, '')
  return /^"(.*)"$/s.exec(argument)?.[1]?.replace(/\\(.)/gs, '$1') ?? argument
}

/** Of two directives with one name, the first counts (RFC 9111 §4.2.1). */
export function directivesOf(headers: Headers): Directives {
  const directives = new Map<string, string>()
  for (const member of members(headers.get('cache-control'))) {
    const name = directiveName(member)
    if (!directives.has(name)) directives.set(name, argumentOf(member))
  }
  return directives
}

/** The milliseconds in a count of seconds, if `text` is one. */
export function deltaSeconds(text: string | undefined): number | undefined {
  if (text === undefined || !/^\d+$/.test(text)) return undefined
  return Math.min(Number(text), MAX_SECONDS) * 1000
}

/** The milliseconds that a directive states, if it is there. A malformed one counts as 0. */
export function timeIn(directives: Directives, name: string): number | undefined {
  return directives.has(name) ? (deltaSeconds(directives.get(name)) ?? 0) : undefined
}

export function toSeconds(milliseconds: number): number {
  return Math.min(Math.floor(milliseconds / 1000), MAX_SECONDS)
}
