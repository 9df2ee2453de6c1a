"""The pages for students, registrars and anyone. They show what `gateway.views` works out."""
