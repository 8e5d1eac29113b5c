import { StrictMode } from 'react'
import { createRoot } from 'react-dom/client'
import { UserName } from './user-name'

createRoot(document.querySelector('main')).render(
  <StrictMode>
    <UserName id={1} />
  </StrictMode>,
)
