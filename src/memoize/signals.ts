/** The abort signals among a call's arguments, which belong to the caller and not to the key. */
import { shapeOf } from '../values/shapes.js'

/** A signal is an argument, or a property of an options object nested at most this deep. */
const MAX_NESTING = 4

/** By its tag, so that one from another realm counts too. */
export function isSignal(value: unknown): value is AbortSignal {
  if (typeof value !== 'object' || value === null) return false
  return (value as { [Symbol.toStringTag]?: string })[Symbol.toStringTag] === 'AbortSignal'
}

export function signalsIn(args: unknown[]): AbortSignal[] {
  const signals: AbortSignal[] = []
  mapSignals(args, (signal) => {
    signals.push(signal)
    return signal
  })
  return signals
}

/** Replaces each signal. Only the objects that hold one are copied. */
export function mapSignals(
  args: unknown[],
  replace: (signal: AbortSignal) => AbortSignal,
): unknown[] {
  const visited = new Map<object, unknown>()
  function visit(value: unknown, depth: number): unknown {
    if (typeof value !== 'object' || value === null) return value
    if (isSignal(value)) return replace(value)
    if (depth === MAX_NESTING || shapeOf(value) !== 'object') return value
    if (visited.has(value)) return visited.get(value)
    visited.set(value, value)
    let copy: PropertyDescriptorMap | undefined
    for (const key of Object.keys(value)) {
      // Reading a getter can have effects. TanStack Query's `signal` is one, and must be read.
      const item = key === 'signal' ? Reflect.get(value, key) : ownValue(value, key)
      const replaced = visit(item, depth + 1)
      if (Object.is(replaced, item)) continue
      copy ??= Object.getOwnPropertyDescriptors(value)
      copy[key] = { value: replaced, enumerable: true, writable: true, configurable: true }
    }
    if (copy) visited.set(value, Object.create(Object.getPrototypeOf(value), copy))
    return visited.get(value)
  }
  return args.map((arg) => visit(arg, 0))
}

function ownValue(object: object, key: string): unknown {
  return Object.getOwnPropertyDescriptor(object, key)?.value
}

/** Whether `error` is what `fetch`, Node or axios throws when a signal aborts. */
export function isAbortError(error: unknown): boolean {
  return /^(Abort|Timeout|Canceled)Error$/.test((error as Error | undefined)?.name ?? '')
}
