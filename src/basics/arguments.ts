import { CacheError, invalid, show } from './errors.js'
import { toMilliseconds } from './time.js'

// biome-ignore lint/suspicious/noExplicitAny: the only constraint that every function meets
export type AnyFunction = (this: any, ...args: any[]) => any

/** Throws unless `value` is valid for the argument or option called `name`. */
export type Rule = (value: unknown, name: string) => void
export type Rules = Readonly<Record<string, Rule>>

export function rule(wanted: string, test: (value: unknown) => boolean): Rule {
  return (value, name) => {
    if (!test(value)) throw invalid(name, wanted, value)
  }
}

export function oneOf(...choices: string[]): Rule {
  return rule(`one of ${choices.map(show).join(', ')}`, (value) =>
    choices.includes(value as string),
  )
}

export function integerFrom(least: number): Rule {
  return rule(
    `a whole number of ${least} or more`,
    (value) => Number.isSafeInteger(value) && (value as number) >= least,
  )
}

/** Lets an option also be a function that computes its value. */
export function orFunction(other: Rule): Rule {
  return (value, name) => {
    if (typeof value !== 'function') other(value, name)
  }
}

export const anything: Rule = () => {}
export const aString: Rule = rule('a string', (value) => typeof value === 'string')
export const aBoolean: Rule = rule('true or false', (value) => typeof value === 'boolean')
export const aFunction: Rule = rule('a function', (value) => typeof value === 'function')
export const aNumber: Rule = rule('a finite number', Number.isFinite)
export const anInteger: Rule = rule('a whole number', Number.isSafeInteger)
export const aDuration: Rule = toMilliseconds
/** A finite duration, such as a lease's `ttl`. */
export const aSpan: Rule = (value, name) => {
  const milliseconds = toMilliseconds(value, name)
  if (milliseconds >= 1 && milliseconds < Infinity) return
  throw invalid(name, 'a finite duration of 1 ms or more', value)
}
export const anObject: Rule = rule(
  'an object',
  (value) => typeof value === 'object' && value !== null && !Array.isArray(value),
)
export const strings: Rule = rule(
  'an array of strings',
  (value) => Array.isArray(value) && [...value].every((item) => typeof item === 'string'),
)

/** Throws for an option that `rules` does not name or accept. `undefined` counts as absent. */
export function checkOptions(options: unknown, rules: Rules, call: string): void {
  if (options === undefined) return
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw invalid(`The options of ${call}`, 'an object', options)
  }
  for (const name in options) {
    if (!Object.hasOwn(rules, name)) {
      throw new CacheError(
        'INVALID_ARGUMENT',
        `${call} has no option ${show(name)}. Its options are ${Object.keys(rules).join(', ')}.`,
      )
    }
    const value = (options as Record<string, unknown>)[name]
    if (value !== undefined) rules[name]?.(value, name)
  }
}

/** `options` without its `undefined` properties, so that spreading it overrides nothing. */
export function defined<T extends object>(options: T | undefined): Partial<T> {
  const pairs = Object.entries(options ?? {}).filter(([, value]) => value !== undefined)
  return Object.fromEntries(pairs) as Partial<T>
}
