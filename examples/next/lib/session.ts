// A STAND-IN for your login. It has no passwords, and its cookie is only a seller's id, so anyone can be any seller.
import { cookies } from 'next/headers'
import { notFound, redirect } from 'next/navigation'
import { findSeller, type Seller } from './database'

const COOKIE = 'seller'

export async function startSession(sellerId: string): Promise<void> {
  const store = await cookies()
  store.set(COOKIE, sellerId, { httpOnly: true, sameSite: 'lax' })
}

export async function endSession(): Promise<void> {
  const store = await cookies()
  store.delete(COOKIE)
}

export async function currentSeller(): Promise<Seller | undefined> {
  const id = (await cookies()).get(COOKIE)?.value
  return id ? findSeller(id) : undefined
}

/** If nobody is logged in, this goes to the login, which then goes to the path `next`. */
export async function requireSeller(next: string): Promise<Seller> {
  return (await currentSeller()) ?? redirect(`/login?${new URLSearchParams({ next })}`)
}

export async function requireModerator(): Promise<void> {
  if (!(await requireSeller('/review')).isModerator) notFound()
}
