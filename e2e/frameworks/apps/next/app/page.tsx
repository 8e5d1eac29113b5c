import { connection } from 'next/server'
import { Suspense } from 'react'
import { getUser } from '../lib/cache'
import { ClientUser } from './client-user'

async function ServerUser({ id }: { id: string }) {
  await connection()
  return <h1>{(await getUser(id)).name}</h1>
}

export default function Page() {
  return (
    <Suspense>
      <ServerUser id="1" />
      <ClientUser id="2" />
    </Suspense>
  )
}
