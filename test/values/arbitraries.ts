import fc from 'fast-check'

/** Any UTF-16 units, so lone surrogates too, with the troublesome ones made likely. */
export const anyText = fc.string({
  unit: fc.oneof(
    fc.constantFrom('a', '"', '\\', '\0', '<', '\ud83d', '\ude00', '\ufeff', '\ufffd', '\u2028'),
    fc.integer({ min: 0, max: 0xffff }).map((unit) => String.fromCharCode(unit)),
  ),
  maxLength: 60,
  size: 'max',
})

const name = fc.oneof(anyText, fc.constantFrom('__proto__', 'constructor', 'toJSON', 'then', '0'))

const leaf = fc.oneof(
  anyText,
  fc.double(),
  fc.bigInt(),
  fc.date(),
  fc.constantFrom(null, undefined, true, false, -0, /a\/b/dgu, new ArrayBuffer(3)),
  fc.uint8Array(),
  fc.int16Array(),
  fc.float64Array(),
  fc.bigInt64Array(),
)

export const anyValue = fc.letrec((tie) => {
  const few = { maxLength: 4 }
  return {
    value: fc.oneof(
      { maxDepth: 4 },
      leaf,
      fc.array(tie('value'), few),
      fc.sparseArray(tie('value'), { maxLength: 30, maxNumElements: 3 }),
      fc.array(fc.tuple(name, tie('value')), few).map((pairs) => Object.fromEntries(pairs)),
      fc.array(fc.tuple(leaf, tie('value')), few).map((pairs) => new Map(pairs)),
      fc.array(tie('value'), few).map((items) => new Set(items)),
    ),
  }
}).value

/** What typed JSON holds: plain objects and arrays around dates and odd primitives. */
export const anyTree = fc.letrec((tie) => ({
  tree: fc.oneof(
    { maxDepth: 4 },
    fc.oneof(anyText, fc.double(), fc.bigInt(), fc.date(), fc.constantFrom(null, undefined, -0)),
    fc.array(tie('tree'), { maxLength: 6 }),
    fc.array(fc.tuple(name, tie('tree')), { maxLength: 3 }).map((it) => Object.fromEntries(it)),
  ),
})).tree
