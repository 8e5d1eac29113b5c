/** `Error`s as values: how one is serialized and rebuilt. */
import { show } from '../basics/errors.js'
import { defineProperties } from './shapes.js'

const CLASSES: readonly string[] = [
  'Error',
  'AggregateError',
  'DOMException',
  'EvalError',
  'RangeError',
  'ReferenceError',
  'SyntaxError',
  'TypeError',
  'URIError',
]

/** These are kept even if they are not enumerable, or come from a subclass's prototype. */
const STANDARD = ['name', 'message', 'stack', 'cause', 'errors'] as const

type Properties = Record<string, unknown>

/** The built-in class, with the arguments that a `DOMException` cannot be given afterwards. */
export type ErrorHead = [type: string, message?: string, name?: string]
export type ErrorParts = [head: ErrorHead, enumerable: Properties, hidden: Properties]

/** The nearest built-in error class that `value` inherits from, in whichever realm. */
export function errorClassOf(value: object): string | undefined {
  for (let at = Object.getPrototypeOf(value); at; at = Object.getPrototypeOf(at)) {
    const name = at.constructor?.name
    if (Object.hasOwn(at, 'name') && CLASSES.includes(name)) return name
  }
  return undefined
}

export function splitError(error: Error, type: string): ErrorParts {
  const isDom = type === 'DOMException'
  const enumerable: Properties = Object.fromEntries(Object.entries(error))
  const hidden: Properties = {}
  for (const key of isDom ? STANDARD.slice(2) : STANDARD) {
    if (Object.hasOwn(enumerable, key)) continue
    const value = Reflect.get(error, key)
    if (Object.hasOwn(error, key) || (value && value !== type)) hidden[key] = value
  }
  return [isDom ? [type, error.message, error.name] : [type], enumerable, hidden]
}

/** An error with no properties yet, which a cycle can refer to before {@link fillError}. */
export function createError([type, message, name]: ErrorHead): Error {
  if (!CLASSES.includes(type)) throw new Error(`${show(type)} is not an error class`)
  const error =
    type === 'DOMException'
      ? new DOMException(message, name)
      : new (Reflect.get(globalThis, type))('')
  for (const key of STANDARD) delete error[key]
  return error
}

export function fillError(error: Error, enumerable: object, hidden: object): Error {
  return defineProperties(defineProperties(error, hidden, false), enumerable, true)
}
