/**
 * `Symbol.asyncDispose`, or where the runtime has none, the symbol that compilers fall back on
 * when they translate `await using`.
 */
export const asyncDispose: typeof Symbol.asyncDispose =
  Symbol.asyncDispose ?? Symbol.for('Symbol.asyncDispose')
