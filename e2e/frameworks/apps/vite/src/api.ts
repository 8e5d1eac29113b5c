export async function fetchUser(id: number): Promise<{ name: string }> {
  return (await fetch(`${import.meta.env.VITE_API_URL}/users/${id}`)).json()
}
