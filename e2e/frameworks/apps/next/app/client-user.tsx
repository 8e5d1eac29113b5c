'use client'

import { useMemoized } from 'isocache/react'
import { getUser } from '../lib/cache'

export function ClientUser({ id }: { id: string }) {
  const { value, error } = useMemoized(getUser, id)
  return <h2>{error ? 'Failed' : (value?.name ?? 'Loading')}</h2>
}
