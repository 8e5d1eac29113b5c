import { open } from 'isocache'
import { connection } from 'next/server'
import { Suspense } from 'react'

async function Advice() {
  await connection()
  return <h1>{await open('idb:shop').then(String, (error) => error.message)}</h1>
}

export default function Page() {
  return (
    <Suspense>
      <Advice />
    </Suspense>
  )
}
