/**
 * A result that is a promise only when it has to be. Code written over this type stays synchronous
 * on a synchronous backend, which is how `store` and `store.sync` share every rule.
 */
export type Awaitable<T> = T | Promise<T>

/** Calls `next` with the value: at once, or when its promise resolves. */
export function after<T, U>(value: Awaitable<T>, next: (value: T) => Awaitable<U>): Awaitable<U> {
  return value instanceof Promise ? value.then(next) : next(value)
}

/** `try` and `catch` for an action that may or may not return a promise. */
export function rescue<T>(
  action: () => Awaitable<T>,
  recover: (error: unknown) => Awaitable<T>,
): Awaitable<T> {
  let result: Awaitable<T>
  try {
    result = action()
  } catch (error) {
    return recover(error)
  }
  return result instanceof Promise ? result.catch(recover) : result
}

/** `Promise.all`, without the promise when no value is one. */
export function all<T>(values: Awaitable<T>[]): Awaitable<T[]> {
  return values.some((value) => value instanceof Promise) ? Promise.all(values) : (values as T[])
}

/** Calls `step` until it returns false. */
export function repeat(step: () => Awaitable<boolean>): Awaitable<void> {
  for (;;) {
    const more = step()
    if (more instanceof Promise) return repeatLater(more, step)
    if (!more) return
  }
}

async function repeatLater(first: Promise<boolean>, step: () => Awaitable<boolean>): Promise<void> {
  let more = await first
  while (more) more = await step()
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function'
}

export function ignore(): void {}
