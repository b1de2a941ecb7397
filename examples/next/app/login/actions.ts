'use server'

import { redirect } from 'next/navigation'
import { endSession, startSession } from '@/lib/session'

export async function logIn(form: FormData): Promise<void> {
  await startSession(String(form.get('seller')))
  // Only a path of this site, so that a link to the login cannot send a seller to another site.
  const next = String(form.get('next'))
  redirect(/^(\/[\w-]+)+$/.test(next) ? next : '/shop')
}

export async function logOut(): Promise<void> {
  await endSession()
  redirect('/')
}
