/** Warnings about calls whose key may not mean what the caller thinks. */
import type { AnyFunction } from '../basics/arguments.js'

export function sourceOf(fn: AnyFunction): string {
  return Function.prototype.toString.call(fn)
}

/** Whether `fn` may read more arguments than its `length`. In doubt, it may. */
export function hasOptionalParameters(fn: AnyFunction): boolean {
  return /^[^)]*(\.\.\.|=[^>])|\barguments\b|\[native code\]/.test(sourceOf(fn))
}

/** Returns a check for each call of a function whose key is the hash of all its arguments. */
export function callChecker(
  fn: AnyFunction,
  warn: (problem: string) => void,
): (self: unknown, args: unknown[]) => void {
  const takesOne = fn.length === 1 && !hasOptionalParameters(fn)
  let checkThis = /\b(this|super)\b/.test(sourceOf(fn))
  let checkIndex = fn.length < 3
  const receivers = new WeakSet<object>()
  let hasReceiver = false

  return (self, args) => {
    if (checkThis && self && Object(self) === self && !receivers.has(self as object)) {
      receivers.add(self as object)
      checkThis = !hasReceiver
      hasReceiver = true
      if (!checkThis) {
        warn(
          'is called on several objects, which share its results because `this` ' +
            'is not part of the key. Tell them apart with the `key` option, such as ' +
            '`key(...args) { return [this.id, args] }`.',
        )
      }
    }
    if (checkIndex && Number.isInteger(args[1]) && (takesOne || isArrayCallback(args))) {
      checkIndex = false
      warn(
        'got an index as an extra argument, as in `list.map(fn)`, and it is part ' +
          'of the key. Write `list.map((item) => fn(item))`, or set the `key` option.',
      )
    }
  }
}

function isArrayCallback([item, index, list]: unknown[]): boolean {
  return Array.isArray(list) && (index as number) in list && Object.is(list[index as number], item)
}
