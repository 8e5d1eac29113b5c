import { type Rule, rule } from '../basics/arguments.js'
import { type Awaitable, after, rescue } from '../basics/awaitable.js'
import { CacheError, messageOf, show } from '../basics/errors.js'
import { showPath } from './shapes.js'

interface Issue {
  readonly message: string
  readonly path?: ReadonlyArray<PropertyKey | { readonly key: PropertyKey }> | undefined
}

type Verdict<T> =
  { readonly value: T; readonly issues?: undefined } | { readonly issues: readonly Issue[] }

/** The part of Standard Schema v1 (Zod, Valibot, ArkType) that reading needs. */
export interface StandardSchema<T = unknown> {
  readonly '~standard': {
    readonly validate: (value: unknown) => Verdict<T> | Promise<Verdict<T>>
    readonly types?: { readonly output: T } | undefined
  }
}

/** Checks or converts a value as it is read. A function rejects a value by throwing. */
// biome-ignore lint/suspicious/noExplicitAny: lets `BigInt` and the like stand as schemas
export type Schema<T = unknown> = StandardSchema<T> | ((value: any) => T)

/** The type of what a schema returns. */
export type SchemaOutput<S> = S extends StandardSchema
  ? NonNullable<S['~standard']['types']>['output']
  : S extends (value: never) => infer T
    ? Awaited<T>
    : unknown

export const aSchema: Rule = rule(
  'a Standard Schema or a function',
  (value) =>
    typeof value === 'function' ||
    typeof (value as StandardSchema | null)?.['~standard']?.validate === 'function',
)

export function applySchema(schema: Schema, value: unknown, key: string): Awaitable<unknown> {
  return rescue(
    () => ('~standard' in schema ? validate(schema, value) : convert(schema, value)),
    (cause) => {
      const message = `The value of ${show(key)} does not match its schema: ${messageOf(cause)}`
      throw new CacheError('VALIDATION', message, { cause })
    },
  )
}

function validate(schema: StandardSchema, value: unknown): Awaitable<unknown> {
  return after(schema['~standard'].validate(value), (verdict) => {
    if (!verdict.issues) return verdict.value
    const problems = verdict.issues.slice(0, 5).map(({ message, path = [] }) => {
      const steps = path.map((step) => (typeof step === 'object' ? step.key : step))
      return `${showPath('value', steps)}: ${message}`
    })
    throw Object.assign(new Error(problems.join('; ')), { issues: verdict.issues })
  })
}

function convert(schema: (value: unknown) => unknown, value: unknown): unknown {
  const result = schema(value)
  // `Number` signals failure by returning NaN.
  if (Number.isNaN(result) && !Number.isNaN(value))
    throw new Error(`${show(value)} is not a number`)
  return result
}
